"""Barriers, lookbacks and curves, against closed forms."""

import math

import numpy as np
import pytest

import fewpaths as fp
import oracles
from helpers import assert_covers, assert_near, one
from oracles import ndtr
from reference import BASE, CALL

RATE, VOL = 0.05, 0.2


def barrier_price(contract, spot=100.0):
    """By reflection, and by integrating the density of the time of the hit."""
    side, up = 1 if contract.kind == "call" else -1, 1 if contract.knock.startswith("up") else -1
    drift, edge = RATE / VOL - VOL / 2, math.log(contract.barrier / spot) / VOL

    def paid(z):
        return max(side * (spot * math.exp(VOL * (z + drift)) - contract.strike), 0)

    def alive(z):
        return -math.expm1(-2 * edge * (edge - z - drift)) if up * (edge - z - drift) > 0 else 0

    def hit(t):
        return (
            abs(edge)
            / math.sqrt(2 * math.pi * t**3)
            * math.exp(-((edge - drift * t) ** 2) / (2 * t) - RATE * t)
        )

    kinks = edge - drift, math.log(contract.strike / spot) / VOL - drift
    if contract.knock.endswith("in"):
        return math.exp(-RATE) * oracles.gaussian_mean(
            lambda z: paid(z) + alive(z) * (contract.rebate - paid(z)), kinks
        )
    rebate = contract.rebate * oracles.integrate.quad(hit, 0, 1)[0]
    return math.exp(-RATE) * oracles.gaussian_mean(lambda z: alive(z) * paid(z), kinks) + rebate


@pytest.mark.parametrize("rebate", [0, 3])
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("knock", ["down-and-out", "down-and-in", "up-and-out", "up-and-in"])
def test_continuous_barriers(knock, kind, rebate):
    level = 120 if knock.startswith("up") else 85
    contract = fp.Barrier(
        strike=100, maturity=1, barrier=level, knock=knock, kind=kind, rebate=rebate
    )
    assert_covers(one(BASE, contract, rtol=3e-3), barrier_price(contract))


@pytest.mark.parametrize("scheme", [fp.Euler(), fp.NinomiyaVictoir()])
def test_twelve_steps_watch_the_barrier_between_them(scheme):
    model = fp.BlackScholes(spot=50, vol=0.3, rate=0.01)
    contract = fp.Barrier(strike=50, maturity=1, barrier=65, knock="up-and-out")
    exact = scheme != fp.Euler()
    method = fp.MonteCarlo(scheme=scheme, steps=12, paths=400_000, romberg=not exact)
    assert_near(one(model, contract, method), 0.731529, 0.006)


def test_already_knocked():
    terms = {"strike": 100, "maturity": 1, "barrier": 95, "rebate": 3}
    assert_covers(one(BASE, fp.Barrier(**terms, knock="up-and-out")), 3)
    assert_covers(one(BASE, fp.Barrier(**terms, knock="up-and-in")), one(BASE, CALL)["price"])


def test_a_discrete_barrier_on_its_own_paths():
    model = fp.Heston(
        spot=100, v0=0.04, theta=0.04, kappa=1, vol_of_vol=0.3, correlation=-0.5, rate=0.05
    )
    s = fp.simulate(model, [0.5, 1], paths=3000, steps=4)["S"].to_numpy().reshape(-1, 2)
    paid = np.where(
        s[:, 0] >= 115,
        2 * math.exp(0.025),
        np.where(s[:, 1] >= 115, 2, np.maximum(s[:, 1] - 95, 0)),
    )
    contract = fp.Barrier(
        strike=95, maturity=1, barrier=115, knock="up-and-out", rebate=2, fixings=2
    )
    row = one(model, contract, fp.MonteCarlo(steps=4, paths=3000))
    assert row["price"] == pytest.approx(math.exp(-0.05) * paid.mean(), rel=1e-12)


def test_greeks_of_a_barrier():
    contract = fp.Barrier(strike=100, maturity=1, barrier=85, knock="down-and-out")
    low, middle, high = (barrier_price(contract, spot) for spot in (99.9, 100, 100.1))
    delta, gamma = fp.greeks(BASE, contract, ["delta", "gamma"], rtol=2e-2).to_dicts()
    assert_covers(delta, (high - low) / 0.2, key="value")
    assert_covers(gamma, (high - 2 * middle + low) / 0.01, key="value")


@pytest.mark.parametrize(
    ("kind", "strike"), [("call", None), ("put", None), ("call", 110), ("put", 90)]
)
def test_continuous_lookbacks(kind, strike):
    up, drift = 1 if (kind == "call") == bool(strike) else -1, RATE - VOL**2 / 2

    def passes(level):
        x = math.log(level / 100)
        return ndtr(up * (drift - x) / VOL) + math.exp(2 * drift * x / VOL**2) * ndtr(
            up * (-drift - x) / VOL
        )

    beyond = abs(oracles.integrate.quad(passes, strike or 100, 1000 if up > 0 else 1)[0])
    truth = math.exp(-RATE) * (beyond + (0 if strike else up * 100 * -math.expm1(RATE)))
    assert truth == pytest.approx(17.216802, abs=1e-6) or (kind, strike) != ("call", None)
    assert_covers(one(BASE, fp.Lookback(maturity=1, strike=strike, kind=kind)), truth)


CURVED = fp.BlackScholes(
    spot=100,
    vol=fp.VolCurve(times=[0.3, 0.7], vols=[0.3, 0.25]),
    rate=fp.Curve(times=[0.5, 2], zero_rates=[0.02, 0.05]),
    dividend_yield=fp.Curve(times=[0.9], zero_rates=[0.01]),
)


def curved_price(vol=0, rate=0, today=0):
    early, late = 0.3 * (0.3 + vol) ** 2, 0.7 * (0.25 + vol) ** 2
    variance = late + 0.75 * (late - early) - today * 0.09
    growth = 0.04 + rate - today * 0.02
    return math.exp(-growth) * oracles.black(
        100 * math.exp(growth - 0.01 * (1 - today)), 100, math.sqrt(variance)
    )


def test_curves_in_every_method():
    row = one(CURVED, CALL, rtol=1e-10)
    assert_covers(row, curved_price())
    assert row["steps"] == 3
    assert_near(one(CURVED, CALL, fp.MonteCarlo(steps=100, paths=100_000)), curved_price(), 0.06)
    flat = fp.BlackScholes(spot=100, vol=math.sqrt(0.0563125), rate=0.04, dividend_yield=0.01)
    assert one(CURVED, CALL, fp.Expansion())["price"] == pytest.approx(
        one(flat, CALL, fp.Expansion())["price"], rel=1e-9
    )
    tree = fp.MonteCarlo(scheme=fp.Kusuoka(), sampler=fp.FullTree(), steps=8)
    assert one(CURVED, fp.Payoff("S", maturity=1), tree)["price"] == pytest.approx(
        100 * math.exp(-0.01), rel=1e-5
    )


def test_greeks_on_curves_are_parallel_shifts():
    rows = fp.greeks(CURVED, CALL, ["vega", "rho", "theta"], rtol=1e-5).to_dicts()
    for row, name in zip(rows, ["vol", "rate", "today"], strict=True):
        assert_covers(
            row,
            (curved_price(**{name: 1e-5}) - curved_price(**{name: -1e-5})) / 2e-5,
            slack=1e-7,
            key="value",
        )


def test_total_variance_must_not_fall():
    with pytest.raises(ValueError, match="total variance falls before time 2"):
        fp.VolCurve(times=[1, 2], vols=[0.3, 0.2])


@pytest.mark.parametrize("level", [60, 65, 75])
def test_a_knock_in_that_the_first_paths_never_exercise(level):
    contract = fp.Barrier(strike=100, maturity=1, barrier=level, knock="down-and-in")
    row = one(BASE, contract, rtol=0.05)
    assert_covers(row, barrier_price(contract))
    assert row["error"] > 0
