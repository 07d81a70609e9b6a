"""Forward starts, cliquets and variance swaps against routes of their own."""

import dataclasses

import numpy as np
import pytest

import fewpaths as fp
import oracles
from helpers import assert_covers, one

MODEL = fp.BlackScholes(spot=100, vol=0.25, rate=0.05, dividend_yield=0.02)
HESTON = fp.Heston(
    spot=100, v0=0.04, kappa=1.5, theta=0.06, vol_of_vol=0.4, correlation=-0.7, rate=0.03
)
CARRY, DISCOUNT = 0.03, np.exp(-0.05)


def check(model, contract, truth, rtol=2e-3, slack=1e-12):
    row = one(model, contract, rtol=rtol, seed=1)
    assert row["error"] <= 2 * rtol * abs(truth)
    assert_covers(row, truth, slack)


def forward_start(model, start, maturity, moneyness, kind):
    life = maturity - start
    growth = np.exp((model.rate - model.dividend_yield) * life)
    scale = model.spot * np.exp(-model.dividend_yield * start - model.rate * life)
    return scale * oracles.black(growth, moneyness, model.vol * np.sqrt(life), kind)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("start", [0, 0.4])
def test_a_forward_start_is_rubinsteins(start, kind):
    terms = {"start": start, "maturity": 1, "moneyness": 1.05, "kind": kind}
    check(MODEL, fp.ForwardStart(**terms), forward_start(MODEL, **terms))


def test_a_forward_start_at_maturity_is_a_share_of_the_asset():
    check(MODEL, fp.ForwardStart(start=1, maturity=1, moneyness=0.9), 10 * np.exp(-0.02))


def test_a_forward_start_under_heston():
    contract = fp.ForwardStart(start=0.5, maturity=1, moneyness=0.95)
    check(HESTON, contract, oracles.heston_forward_start(HESTON, contract))


def test_the_greeks_of_a_forward_start():
    value = forward_start(MODEL, 0.4, 1, 1, "call")

    def moved(step):
        return forward_start(dataclasses.replace(MODEL, vol=0.25 + step), 0.4, 1, 1, "call")

    truths = {"delta": value / 100, "vega": oracles.slope(moved, 1e-3), "theta": 0.02 * value}
    contract = fp.ForwardStart(start=0.4, maturity=1)
    frame = fp.greeks(MODEL, contract, truths, rtol=1e-3, atol=0, seed=1)
    for row in frame.to_dicts():
        assert row["error"] <= 0.05 * truths[row["greek"]]
        assert_covers(row, truths[row["greek"]], 1e-9, "value")


@pytest.mark.parametrize(
    ("fixings", "spans"),
    [(4, [0.25] * 4), ([0, 0.5, 0.5, 1], [0.5, 0.5]), ([0.75, 0.25], [0.25, 0.5])],
)
def test_a_cliquet_without_limits_is_the_sum_of_the_growths(fixings, spans):
    truth = DISCOUNT * np.expm1(CARRY * np.array(spans)).sum()
    check(MODEL, fp.Cliquet(maturity=1, fixings=fixings), truth, rtol=1e-2)


def test_a_cliquet_with_local_limits_is_a_strip_of_call_spreads():
    low, high = oracles.black(np.exp(CARRY / 4), np.array([0.97, 1.08]), 0.125)
    contract = fp.Cliquet(maturity=1, fixings=4, local_floor=-0.03, local_cap=0.08)
    check(MODEL, contract, 4 * DISCOUNT * (low - high - 0.03))


@pytest.mark.parametrize(("floor", "cap"), [(0, 0.12), (-0.04, None), (None, 0.2), (0.02, 0.1)])
def test_a_cliquet_with_global_limits_against_plain_simulation(floor, cap):
    normals = np.random.default_rng(2).standard_normal((4, 1_000_000))
    returns = np.expm1((CARRY - 0.25**2 / 2) / 4 + 0.125 * normals)
    paid = DISCOUNT * np.clip(np.clip(returns, -0.03, 0.08).sum(axis=0), floor, cap)
    slack = 4 * paid.std() / 1000
    assert slack < 0.01 * paid.mean()
    limits = {"local_floor": -0.03, "local_cap": 0.08, "global_floor": floor, "global_cap": cap}
    check(MODEL, fp.Cliquet(maturity=1, fixings=4, **limits), paid.mean(), slack=slack)


@pytest.mark.parametrize("fixings", [None, 4, 52])
def test_a_variance_swap_under_black_scholes(fixings):
    model = fp.BlackScholes(spot=100, vol=0.25, rate=0.2)
    drift = (0.2 - 0.25**2 / 2) ** 2 * 2 / fixings if fixings else 0
    contract = fp.VarianceSwap(strike=0.1, maturity=2, fixings=fixings)
    check(model, contract, np.exp(-0.4) * (0.25**2 + drift - 0.1**2))


def test_a_continuous_variance_swap_under_heston():
    mean = 0.06 - 0.02 * -np.expm1(-1.5) / 1.5
    check(HESTON, fp.VarianceSwap(strike=0.1, maturity=1), np.exp(-0.03) * (mean - 0.01))


def test_a_discrete_variance_swap_under_heston():
    def second_moment(start, a=0.01):
        ends = [oracles._heston_transform(HESTON, [(start, 0), (1 / 12, x)]) for x in (a, -a)]
        return (sum(ends).real - 2) / a**2

    truth = np.exp(-0.03) * (sum(second_moment(month / 12) for month in range(12)) - 0.01)
    check(HESTON, fp.VarianceSwap(strike=0.1, maturity=1, fixings=12), truth, slack=1e-7)


@pytest.mark.parametrize("name", ["local_floor", "local_cap", "global_floor", "global_cap"])
def test_a_limit_in_percent_warns(name):
    with pytest.warns(UserWarning, match=f"{name}=5 is a return; for 5%, pass 0.05"):
        fp.Cliquet(maturity=1, fixings=4, **{name: 5})


def test_a_strike_in_percent_warns():
    with pytest.warns(UserWarning, match="pass 0.2"):
        fp.VarianceSwap(strike=20, maturity=1)
    with pytest.warns(UserWarning, match="pass 1.05"):
        fp.ForwardStart(start=0.5, maturity=1, moneyness=105)
