"""The hybrid and Newton controls: their variance, and that they add no bias."""

import dataclasses
import math
import random

import pytest

import fewpaths as fp
from helpers import GAUSSIAN_SCHEMES, assert_near, one
from reference import BASE, CALL, CEV_ROWS, HJM_ROWS, cev, label, swaption, variance_ratio

CONTROLS = ["hybrid", "newton"]


@pytest.mark.parametrize("row", random.Random(1).sample(CEV_ROWS, 10), ids=label)
def test_hybrid_variance_ratio(row):
    ratio = variance_ratio(*cev(row), "hybrid", steps=250 * row["maturity"], paths=100_000)
    assert ratio >= 0.9 * row["variance_ratio"]


def test_newton_variance_ratio_at_the_money():
    assert variance_ratio(*cev(CEV_ROWS[1]), "newton", steps=250, paths=50_000) >= 416


@pytest.mark.parametrize("row", random.Random(2).sample(HJM_ROWS, 8), ids=label)
def test_hybrid_deviation_ratio_on_swaptions(row):
    ratio = variance_ratio(*swaption(row), "hybrid", steps=200, paths=40_000)
    assert ratio**-0.5 <= 1.1 * row["sd_ratio"]


@pytest.mark.parametrize("antithetic", [None, "eav4"])
@pytest.mark.parametrize("scheme", GAUSSIAN_SCHEMES, ids=repr)
@pytest.mark.parametrize("control", CONTROLS)
def test_controlled_and_crude_agree_on_a_coarse_grid(control, scheme, antithetic):
    model = fp.Heston(
        spot=100, v0=0.04, theta=0.06, kappa=1, vol_of_vol=0.2, correlation=-0.6, rate=0.05
    )
    contracts = [
        fp.Asian(strike=104, maturity=1, kind="put", fixings=[0.2, 0.6]),
        fp.Digital(strike=95, maturity=1),
        fp.Payoff("min(max(S - 100, 0), 15) + S/10", maturity=1),
    ]
    method = fp.MonteCarlo(scheme=scheme, steps=6, paths=400_000, antithetic=antithetic)
    crude = fp.price(model, contracts, method, seed=1).to_dicts()
    controlled = fp.price(model, contracts, dataclasses.replace(method, control=control)).to_dicts()
    for ours, theirs in zip(controlled, crude, strict=True):
        noise = math.hypot(ours["std_error"], theirs["std_error"])
        assert abs(ours["price"] - theirs["price"]) < 4 * noise < 0.015 * theirs["price"]
        assert antithetic or ours["std_error"] < theirs["std_error"]


@pytest.mark.parametrize("control", CONTROLS)
def test_the_mean_is_that_of_the_grid(control):
    """One Euler step is Gaussian, so its own mean is known."""
    d = 5 / 20
    normal = 5 * (1 + math.erf(d / math.sqrt(2))) / 2 + 20 * math.exp(-d * d / 2) / math.sqrt(
        2 * math.pi
    )
    row = one(BASE, CALL, fp.MonteCarlo(steps=1, paths=4_000_000, control=control))
    assert_near(row, math.exp(-0.05) * normal, 0.004)


@pytest.mark.parametrize("control", CONTROLS)
def test_no_volatility_and_expiry_today(control):
    still = fp.BlackScholes(spot=100, vol=0, rate=0.05, dividend_yield=0.02)
    contracts = [fp.European(strike=102, maturity=1, kind=kind) for kind in ("call", "put")]
    method = fp.MonteCarlo(steps=100, paths=64, control=control, romberg=True)
    assert fp.price(still, contracts, method)["price"].to_list() == pytest.approx(
        [0.994466, 0], abs=1e-6
    )
    assert one(BASE, fp.European(strike=90, maturity=0), method)["price"] == 10
