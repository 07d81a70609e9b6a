"""Random problems with an independent answer, for checking that `error` holds."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy import stats

import desk_families
import exercise_families
import fewpaths as fp
import greek_families
import market_families
import oracles
import reference
from cases import Case, spread_out


def black_scholes(rng):
    vol = rng.choice([1.0, spread_out(rng, 0.03, 1)], p=[0.2, 0.8])
    maturity = rng.choice([30.0, spread_out(rng, 0.02, 30)], p=[0.2, 0.8])
    spot, rate, dividend = spread_out(rng, 0.1, 1000), rng.uniform(-0.01, 0.1), rng.uniform(0, 0.05)
    forward, deviation = spot * math.exp((rate - dividend) * maturity), vol * math.sqrt(maturity)
    strike = forward * math.exp(deviation * rng.uniform(-8, 8) * rng.choice([0.2, 1]))
    kind = str(rng.choice(["call", "put"]))
    contract, formula = [(fp.European, oracles.black), (fp.Digital, oracles.black_digital)][
        rng.integers(2)
    ]
    truth = math.exp(-rate * maturity) * formula(forward, strike, deviation, kind)
    model = fp.BlackScholes(spot=spot, vol=vol, rate=rate, dividend_yield=dividend)
    return Case(
        model, contract(strike=strike, maturity=maturity, kind=kind), truth, 1e-11 * truth, 0
    )


def geometric_average(rng):
    """Lognormal too, but not in a way that the graph shows."""
    vol, maturity = spread_out(rng, 0.05, 1), spread_out(rng, 0.1, 10)
    mean, deviation = (0.03 - vol**2 / 2) * maturity / 2, vol * math.sqrt(maturity / 3)
    strike, sign = math.exp(mean + deviation * rng.uniform(-6, 6)), rng.choice([1, -1])
    text, formula = [("max({}, 0)", oracles.black), ("{} > 0", oracles.black_digital)][
        rng.integers(2)
    ]
    payoff = fp.Payoff(
        text.format("s*(exp(average(log(S))) - K)"),
        maturity=maturity,
        params={"K": strike, "s": sign},
    )
    truth = formula(
        math.exp(mean + deviation**2 / 2), strike, deviation, "call" if sign > 0 else "put"
    )
    truth *= math.exp(-0.03 * maturity)
    return Case(fp.BlackScholes(spot=1, vol=vol, rate=0.03), payoff, truth, 1e-11 * truth, 0)


def two_assets(rng):
    spots, vols = rng.uniform(80, 120, 2), rng.uniform(0.08, 0.6, 2)
    rho, maturity = rng.uniform(-0.95, 0.95), spread_out(rng, 0.1, 5)
    model = fp.BlackScholes(spot=spots, vol=vols, rate=0.03, correlation=rho)
    growth, deviations = math.exp(0.03 * maturity), vols * math.sqrt(maturity)
    if rng.integers(2):
        strike = (spots[0] - spots[1]) * growth + 100 * deviations.max() * rng.uniform(-1.5, 1.5)
        contract, payoff = fp.Spread(strike=strike, maturity=maturity), "spread"
    else:
        strike = spots.max() * growth * math.exp(deviations.max() * rng.uniform(-1.5, 1.5))
        contract, payoff = fp.BestOf(strike=strike, maturity=maturity), "best"
    truth = oracles.two_assets(spots * growth, deviations, rho, strike, payoff) / growth
    return Case(model, contract, truth, 1e-8 * truth)


def cev(rng):
    vol, beta = (
        spread_out(rng, 0.1, 0.7),
        rng.choice([0, 0.5, rng.uniform(0, 0.95)], p=[0.1, 0.2, 0.7]),
    )
    rate, maturity = rng.uniform(0, 0.06), spread_out(rng, 0.25, 15)
    strike = 100 * math.exp(
        rate * maturity + min(vol * math.sqrt(maturity), 0.8) * rng.uniform(-2.5, 1.2)
    )
    truth = oracles.cev_call(100, vol, beta, rate, strike, maturity)
    model = fp.CEV(spot=100, vol=vol, beta=beta, rate=rate)
    return Case(model, fp.European(strike=strike, maturity=maturity), truth, 1e-9 * truth)


def _heston(rng, low, high):
    """Feller's ratio 2 kappa theta / vol_of_vol² lies between `low` and `high`."""
    kappa, theta, maturity = (
        spread_out(rng, 0.5, 6),
        spread_out(rng, 0.02, 0.15),
        spread_out(rng, 0.2, 5),
    )
    model = fp.Heston(
        spot=100,
        v0=theta * spread_out(rng, 0.4, 2.5),
        kappa=kappa,
        theta=theta,
        vol_of_vol=math.sqrt(2 * kappa * theta / spread_out(rng, low, high)),
        correlation=rng.uniform(-0.95, 0.3),
        rate=0.03,
    )
    strike = 100 * math.exp(0.03 * maturity + math.sqrt(theta * maturity) * rng.uniform(-1.5, 1))
    truth = oracles.heston_call(model, strike, maturity)
    return Case(model, fp.European(strike=strike, maturity=maturity), truth, 1e-8)


def heston_with_feller(rng):
    return _heston(rng, 1, 8)


def heston_without_feller(rng):
    return _heston(rng, 0.15, 1)


def heston_far_out(rng):
    """Far strikes, long lives, either correlation, and reversion from none to fast."""
    theta, maturity = spread_out(rng, 0.005, 0.3), spread_out(rng, 0.02, 15)
    model = fp.Heston(
        spot=100,
        v0=theta * spread_out(rng, 0.2, 5),
        kappa=spread_out(rng, 0.05, 15),
        theta=theta,
        vol_of_vol=spread_out(rng, 0.02, 1.2),
        correlation=rng.uniform(-0.99, 0.7),
        rate=0.03,
    )
    strike = 100 * math.exp(min(math.sqrt(theta * maturity), 0.5) * rng.uniform(-8, 4))
    truth = oracles.heston_call(model, strike, maturity)
    return Case(model, fp.European(strike=strike, maturity=maturity), truth, 1e-8)


def heston_far_out_unconditioned(rng):
    """As an average of one fixing, the price's own noise is not integrated out."""
    case = heston_far_out(rng)
    return case._replace(contract=fp.Asian(**dataclasses.asdict(case.contract), fixings=1))


def dense_dates(rng):
    """A flat curve changes no price, but puts its many times on the grid."""
    case = (cev if rng.integers(2) else heston_with_feller)(rng)
    times = case.contract.maturity * np.linspace(0, 1, rng.integers(40, 200))[1:]
    curve = fp.Curve(times=times, zero_rates=[case.model.rate] * len(times))
    return case._replace(model=dataclasses.replace(case.model, rate=curve))


# X = f(Y) for dY = -k Y dt + s dW: the equation of X, and f.
TRANSFORMS = [
    (
        "dX = (s*s*X/2 - k*sqrt(1 + X*X)*log(X + sqrt(1 + X*X)))*dt + s*sqrt(1 + X*X)*dW",
        np.sinh,
    ),
    ("dX = X*(s*s/2 - k*log(X))*dt + s*X*dW", np.exp),
    (
        "dX = X*(1 - X)*((s*s*(0.5 - X) - k*log(X/(1 - X)))*dt + s*dW)",
        lambda y: 1 / (1 + np.exp(-y)),
    ),
]


def transformed(rng):
    maturity, digital = spread_out(rng, 0.2, 4), rng.random() < 0.25
    if (which := rng.integers(len(TRANSFORMS) + 1)) < len(TRANSFORMS):
        equation, f = TRANSFORMS[which]
        start, k, s = rng.uniform(-1, 1), spread_out(rng, 0.1, 3), spread_out(rng, 0.1, 0.8)
        model = fp.SDE(equation, initial={"X": f(start)}, params={"k": k, "s": s})
        law = stats.norm(
            start * math.exp(-k * maturity), s * math.sqrt(-math.expm1(-2 * k * maturity) / (2 * k))
        )
        rising = True
    else:
        # The 3/2 process is one over a square-root process.
        start, k, s, f = (
            rng.uniform(0.5, 2),
            spread_out(rng, 0.5, 3),
            spread_out(rng, 0.1, 0.45),
            np.reciprocal,
        )
        model = fp.SDE(
            "dX = X*(k - (k - s*s)*X)*dt - s*X**1.5*dW",
            initial={"X": 1 / start},
            params={"k": k, "s": s},
        )
        scale = s * s * -math.expm1(-k * maturity) / (4 * k)
        law = stats.ncx2(4 * k / s**2, start * math.exp(-k * maturity) / scale, scale=scale)
        rising = False
    chance = rng.uniform(0.03, 0.9)
    edge, end = (law.isf if rising else law.ppf)([chance, 1e-15])
    strike = float(f(edge))
    if digital:
        return Case(model, fp.Digital(strike=strike, maturity=maturity), chance, 1e-10)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    y = edge + (end - edge) * (nodes + 1) / 2
    truth = abs(end - edge) / 2 * weights @ ((f(y) - strike) * law.pdf(y))
    return Case(model, fp.European(strike=strike, maturity=maturity), truth, 1e-9 * truth)


def reference_cases():
    """Every true price in `data/`."""
    cases = [
        Case(*reference.rainbow(name), c["truth"], c["truth_error"])
        for name, c in reference.RAINBOW.items()
    ]
    for rows, make in [
        (reference.CEV_ROWS, reference.cev),
        (reference.HJM_ROWS, reference.swaption),
        ([row for row in reference.GREEK_ROWS if row["greek"] == "price"], reference.greek_case),
    ]:
        cases += [Case(*make(row), row["truth"], row["truth_error"]) for row in rows]
    truths = {(row["problem"], row["strike"]): row["truth"] for row in reference.table("kusuoka")}
    return cases + [Case(*reference.kusuoka(*key), truth, 1e-12) for key, truth in truths.items()]


FAMILIES = [
    black_scholes,
    geometric_average,
    two_assets,
    cev,
    heston_with_feller,
    heston_without_feller,
    transformed,
    heston_far_out,
    heston_far_out_unconditioned,
    dense_dates,
]


# A family's place here seeds it, so new ones go last.
ALL = FAMILIES + desk_families.FAMILIES + desk_families.ORDINARY + market_families.FAMILIES
ALL += exercise_families.FAMILIES + greek_families.FAMILIES


def draw(family, seed, count):
    rng = np.random.default_rng([seed, ALL.index(family)])
    return [family(rng) for _ in range(count)]


class Score(NamedTuple):
    # The share of runs within `error`, and the largest distance in units of it.
    covered: float
    worst: float
    # The median of error over distance, where the truth is known well enough to say.
    width: float
    converged: float
    seconds: float


def score(cases, rtol, seed, **options):
    distances, widths, rows = [], [], []
    for i, (model, contract, truth, slack, atol, greek) in enumerate(cases):
        given = {"rtol": rtol, "atol": atol, "seed": seed * 100_000 + i} | options
        frame = (
            fp.greeks(model, contract, greek, **given)
            if greek
            else fp.price(model, contract, **given)
        )
        rows.append(row := frame.row(0, named=True))
        gap = abs(row["value" if greek else "price"] - truth)
        distances.append(max(gap - slack, 0) / max(row["error"], 1e-300))
        if row["error"] > max(10 * slack, 1e-9 * abs(truth)):
            widths.append(row["error"] / max(gap, 1e-300))
    return Score(
        np.mean(np.array(distances) <= 1),
        max(distances),
        np.median(widths) if len(widths) >= 10 else math.nan,
        np.mean([row["converged"] for row in rows]),
        sum(row["seconds"] for row in rows),
    )
