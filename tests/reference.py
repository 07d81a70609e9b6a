"""The reference cases in `data/`, as models and contracts."""

import json
from pathlib import Path

import numpy as np

import fewpaths as fp

DATA = Path(__file__).parent / "data"
RAINBOW = {case["name"]: case for case in json.loads((DATA / "rainbow.json").read_text())}
RAINBOW["basket_100_at_105"] = RAINBOW["basket_100"] | {
    "strike": 105,
    "truth": 2.000149,
    "truth_error": 8e-6,
}

BASE = fp.BlackScholes(spot=100, vol=0.2, rate=0.05)
CALL = fp.European(strike=100, maturity=1)
BASE_PRICE = 10.450583572185565


def rainbow(name):
    case = RAINBOW[name]
    terms = {"strike": case["strike"], "maturity": case["expiry"]}
    if case["payoff"] == "heston_put":
        same = {key: case[key] for key in ("spot", "v0", "kappa", "theta", "rate")}
        model = fp.Heston(**same, vol_of_vol=case["vol_of_variance"], correlation=case["rho"])
        return model, fp.European(**terms, kind="put")
    correlation, size = case["correlation"], len(case["spot"])
    if isinstance(correlation, dict):
        correlation = np.minimum.outer(np.arange(size), np.arange(size)) / size - 0.05
        np.fill_diagonal(correlation, 1)
    model = fp.BlackScholes(
        spot=case["spot"],
        vol=case["volatility"],
        rate=case["rate"],
        dividend_yield=case["dividend"],
        correlation=correlation,
    )
    if case["payoff"] == "dual_strike_call":
        return model, fp.DualStrike(strikes=case["strike"], maturity=case["expiry"])
    if case["payoff"] == "basket_call":
        return model, fp.Basket(weights=case["weights"], **terms)
    return model, {"call": fp.European, "spread_call": fp.Spread}[case["payoff"]](**terms)
