"""Double barriers and touches against series and quadrature, and barriers already crossed."""

import dataclasses

import numpy as np
import pytest

import fewpaths as fp
import oracles
from helpers import assert_covers, one

MODEL = fp.BlackScholes(spot=100, vol=0.25, rate=0.05, dividend_yield=0.02)
HESTON = fp.Heston(spot=100, v0=0.04, kappa=1.5, theta=0.05, vol_of_vol=0.3, correlation=-0.5)
BANDS = [(80, None), (None, 115), (75, 130)]


def check(contract, truth, rtol=3e-3):
    row = one(MODEL, contract, rtol=rtol, seed=1)
    assert row["error"] <= 2 * rtol * truth
    assert_covers(row, truth, 1e-9)


def vanilla(kind):
    return np.exp(-0.05) * oracles.black(100 * np.exp(0.03), 100, 0.25, kind)


@pytest.mark.parametrize("fixings", [None, 12])
@pytest.mark.parametrize(("kind", "side"), [("call", 1), ("put", -1)])
def test_a_double_barrier(kind, side, fixings):
    out, _ = oracles.survivors(
        MODEL, 1, 75, 130, fixings, lambda spot: np.maximum(side * (spot - 100), 0), [100]
    )
    terms = {"strike": 100, "maturity": 1, "lower": 75, "upper": 130, "fixings": fixings}
    check(fp.DoubleBarrier(**terms, kind=kind), out)
    check(fp.DoubleBarrier(**terms, kind=kind, knock="in"), vanilla(kind) - out)


@pytest.mark.parametrize("fixings", [None, 12])
@pytest.mark.parametrize(("lower", "upper"), BANDS)
def test_touches(lower, upper, fixings):
    truths = oracles.survivors(MODEL, 1, lower, upper, fixings, np.ones_like)
    for kind, truth in zip((fp.NoTouch, fp.OneTouch), truths, strict=True):
        check(kind(maturity=1, lower=lower, upper=upper, fixings=fixings), truth)


def check_sum(contracts, truth):
    frame = fp.price(HESTON, contracts, rtol=1e-2, seed=1)
    assert frame["converged"].all()
    assert abs(frame["price"].sum() - truth) <= frame["error"].sum() <= 0.02 * truth


@pytest.mark.parametrize("fixings", [None, 6])
def test_in_and_out_make_the_vanilla_under_heston(fixings):
    terms = {"strike": 100, "maturity": 1, "lower": 75, "upper": 130, "fixings": fixings}
    both = [fp.DoubleBarrier(**terms, knock=knock) for knock in ("in", "out")]
    check_sum(both, oracles.heston_call(HESTON, 100, 1))


@pytest.mark.parametrize(("lower", "upper"), BANDS)
def test_the_two_touches_make_one_without_interest(lower, upper):
    check_sum([kind(maturity=1, lower=lower, upper=upper) for kind in (fp.NoTouch, fp.OneTouch)], 1)


@pytest.mark.parametrize(("greek", "name"), [("delta", "spot"), ("vega", "vol"), ("rho", "rate")])
def test_the_greeks_of_a_one_touch(greek, name):
    def moved(step):
        model = dataclasses.replace(MODEL, **{name: getattr(MODEL, name) + step})
        return oracles.survivors(model, 1, None, 115, None, np.ones_like)[1]

    contract, truth = fp.OneTouch(maturity=1, upper=115), oracles.slope(moved, 1e-3)
    (row,) = fp.greeks(MODEL, contract, greek, rtol=1e-2, seed=1).to_dicts()
    assert row["error"] <= 0.02 * truth
    assert_covers(row, truth, 1e-7, "value")


@pytest.mark.parametrize("model", [MODEL, HESTON], ids=["black-scholes", "heston"])
@pytest.mark.parametrize("level", [100, 105])
def test_a_knock_out_that_is_crossed_today_is_exact(model, level):
    terms = {"strike": 90, "maturity": 1}
    for contract, value in [
        (fp.Barrier(**terms, barrier=level, knock="down-and-out", rebate=3), 3),
        (fp.NoTouch(maturity=1, lower=level), 0),
        (fp.OneTouch(maturity=1, lower=level), 1),
        (fp.OneTouch(maturity=1, upper=200 - level, fixings=[0, 1]), 1),
    ]:
        row = one(model, contract, seed=1)
        assert (row["price"], row["error"], row["paths"]) == (pytest.approx(value, 1e-14), 0, 0)
    row = one(model, fp.DoubleBarrier(**terms, lower=level, upper=130), seed=1)
    assert (row["price"], row["error"]) == (0, 0)


@pytest.mark.parametrize("level", [100, 105])
def test_a_knock_in_that_is_crossed_today_is_the_vanilla(level):
    terms = {"strike": 100, "maturity": 1}
    check(fp.Barrier(**terms, barrier=level, knock="down-and-in", rebate=3), vanilla("call"))
    check(fp.DoubleBarrier(**terms, lower=level, upper=130, knock="in", kind="put"), vanilla("put"))


def test_today_counts_only_if_it_is_a_fixing():
    truth = np.exp(-0.05) * oracles.black_digital(100 * np.exp(0.03), 105, 0.25)
    check(fp.NoTouch(maturity=1, lower=105, fixings=1), truth)


@pytest.mark.parametrize("lower", [0, -5])
def test_a_barrier_that_the_asset_cannot_reach(lower):
    truth, _ = oracles.survivors(MODEL, 1, None, 120, None, np.ones_like)
    check(fp.NoTouch(maturity=1, lower=lower, upper=120), truth)
