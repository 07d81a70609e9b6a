"""The reference cases in `data/`, as models and contracts."""

import json
from pathlib import Path

import numpy as np
import polars as pl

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


def table(name):
    return pl.read_csv(DATA / f"{name}.csv", infer_schema_length=None).to_dicts()


def label(row):
    return f"{row['table']}-{row['label']}-{row.get('maturity', '')}"


def cev(row):
    """A row of the CEV average or basket table."""
    terms = {"strike": row["strike"], "maturity": row["maturity"]}
    size = row.get("n_assets", 1)
    same = {"vol": row["sigma"], "beta": row["gamma"], "rate": row["rate"]}
    if size == 1:
        return fp.CEV(spot=row["spot"], **same), fp.Asian(**terms)
    model = fp.CEV(spot=[row["spot"]] * size, correlation=row["correlation"], **same)
    return model, fp.Basket(weights=[row["weight"]] * size, **terms)


def swaption(row, kind="receiver"):
    model = fp.HJM(
        curve="0.03 + 0.004*u",
        vols=["sigma1*f**gamma", "sigma2*f**gamma*(1 - beta*exp(-alpha*(u - t)))"],
        params={name: row[name] for name in ("sigma1", "sigma2", "gamma", "alpha", "beta")},
    )
    terms = {"fixed_rate": row["fixed_rate"], "maturity": row["expiry"], "tenor": row["tenor"]}
    return model, fp.Swaption(**terms, kind=kind)


CEV_ROWS = table("cev_average") + table("cev_basket")
HJM_ROWS = table("hjm_swaption")


def variance_ratio(model, contract, control, **work):
    """The crude variance over the controlled one, on the same paths."""
    methods = fp.MonteCarlo(**work), fp.MonteCarlo(**work, control=control)
    crude, controlled = (fp.price(model, contract, method)["std_error"][0] for method in methods)
    return (crude / controlled) ** 2


KUSUOKA_MODEL = fp.BlackScholes(spot=1, vol=0.3, rate=0.05)
KUSUOKA_ASIAN = fp.Asian(strike=1.05, maturity=0.25)
LEVY_AREA = fp.SDE("dX = dW1; dY = dW2; dA = (X*dW2 - Y*dW1)/2", initial=dict.fromkeys("XYA", 0))
LEVY_CALL = fp.Payoff("max(A, 0)", maturity=1)
LEVY_PRICE = 0.1856134363554
AVERAGE_SQUARED = fp.Payoff("exp(0.05*t)*average(S)**2", maturity=0.25)


def kusuoka(problem, strike):
    if problem == "bs_asian_call":
        return KUSUOKA_MODEL, fp.Asian(strike=strike, maturity=0.25)
    return (
        (LEVY_AREA, LEVY_CALL) if problem == "levy_area_call" else (KUSUOKA_MODEL, AVERAGE_SQUARED)
    )


GREEK_ROWS = table("cev_greeks")


def greek_case(row):
    model = fp.CEV(spot=row["spot"], vol=row["sigma"], beta=row["gamma"], rate=row["rate"])
    if row["contract"] == "range_digital":
        return model, fp.RangeDigital(
            lower=row["strike"], upper=row["upper_strike"], maturity=row["maturity"]
        )
    kind = fp.European if row["contract"] == "vanilla" else fp.Asian
    return model, kind(strike=row["strike"], maturity=row["maturity"])


# The cases of Matsuoka and Takahashi's Figures 3, 4, 7 and 8, as volatility, strike and exponent.
_FIGURES = {
    ("European", "delta"): [
        (0.2, 100, 1),
        (0.2, 110, 0.5),
        (0.2, 100, 0.5),
        (0.3, 100, 1),
        (0.2, 100, 0.3),
        (0.2, 100, 0.7),
    ],
    ("Asian", "delta"): [(0.2, 100, beta) for beta in (1, 0.5, 0.7, 0.3, 0.2)] + [(0.2, 110, 0.3)],
    ("European", "vega"): [(0.2, 100, beta) for beta in (1, 0.5, 0.7, 0.3)] + [(0.3, 100, 1)],
    ("Asian", "vega"): [(0.2, 100, beta) for beta in (1, 0.3, 0.2)] + [(0.3, 100, 1)],
}
ATTENDED = [(*figure, *case) for figure, cases in _FIGURES.items() for case in cases]


def greek_variance_ratio(kind, greek, vol, strike, beta):
    """As `variance_ratio`, for a pathwise Greek and its hybrid attendant."""
    model = fp.CEV(spot=100, vol=vol, beta=beta, rate=0.1)
    contract = getattr(fp, kind)(strike=strike, maturity=1)
    methods = (fp.MonteCarlo(steps=250, paths=40_000, control=c) for c in (None, "hybrid"))
    crude, hybrid = (fp.greeks(model, contract, greek, m)["std_error"][0] for m in methods)
    return (crude / hybrid) ** 2
