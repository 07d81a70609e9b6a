"""Sobol's points, and Ninomiya and Victoir's scheme on them."""

import math

import numpy as np
import pytest
from scipy.stats import qmc

import fewpaths as fp
from helpers import GAUSSIAN_SCHEMES, assert_near, one
from reference import BASE, BASE_PRICE, CALL


def sobol(scheme=None, **options):
    return fp.MonteCarlo(scheme=scheme or fp.NinomiyaVictoir(), sampler=fp.Sobol(), **options)


@pytest.mark.parametrize(("start", "dimensions"), [(0, 21_201), (3 << 20, 40)])
def test_unscrambled_points_are_scipys(start, dimensions):
    engine = qmc.Sobol(dimensions, scramble=False)
    theirs = (engine.fast_forward(start) if start else engine).random(128)
    # SciPy walks the same points in Gray-code order.
    order = [index ^ (index >> 1) for index in range(start, start + 128)]
    ours = fp._core.sobol_points(min(order), 128, dimensions)
    np.testing.assert_array_equal(ours[np.array(order) - min(order)], theirs)


def test_seeds_differ_and_the_bounds_cover():
    rows = [one(BASE, CALL, sobol(), seed=seed) for seed in range(200)]
    assert len({row["price"] for row in rows}) == 200
    assert sum(abs(row["price"] - BASE_PRICE) <= row["error"] for row in rows) >= 196


def test_no_normal_is_infinite():
    prices = [
        one(BASE, CALL, sobol(steps=64, paths=2**16), seed=seed)["price"] for seed in range(100)
    ]
    assert np.abs(np.array(prices) - BASE_PRICE).max() < 0.01


def test_dimensions_past_the_last_are_padded():
    assert_near(one(BASE, CALL, sobol(fp.Euler(), steps=27_000, paths=2048)), BASE_PRICE, 0.06)
    model = fp.BlackScholes(spot=[1] * 100, vol=0.2)
    square = fp.Payoff(f"({'+'.join(f'S{i + 1}' for i in range(100))} - 100)**2", maturity=1)
    assert_near(one(model, square, sobol(steps=252, paths=4096)), 100 * math.expm1(0.04), 0.12)


@pytest.mark.parametrize(("asked", "used"), [(1, 1), (3, 3), (17, 32), (100_000, 131_072)])
def test_awkward_counts(asked, used):
    row = one(BASE, CALL, sobol(steps=1, paths=asked))
    assert (row["paths"], row["std_error"] is None) == (used, used == 1)


@pytest.mark.parametrize("control", [None, "hybrid", "newton"])
@pytest.mark.parametrize("scheme", GAUSSIAN_SCHEMES, ids=repr)
def test_with_every_scheme_and_control_and_romberg(scheme, control):
    model = fp.CEV(spot=100, vol=0.3, beta=0.6, rate=0.05)
    method = sobol(scheme, steps=48, paths=2**13, control=control, romberg=True, antithetic="cav")
    assert_near(one(model, fp.Asian(strike=102.542192752048, maturity=1), method), 6.737319, 0.015)


def test_splitting_has_order_two_where_noises_do_not_commute():
    model = fp.SDE("dX = X*dW1; dY = X*dW2 - Y*dt", initial={"X": 1, "Y": 0}, correlation=0.5)
    # E[X Y] has the slope rho exp(t) - E[X Y].
    truth, errors = 0.5 * math.sinh(0.5), []
    for steps in (1, 2):
        row = one(model, fp.Payoff("X*Y", maturity=0.5), sobol(steps=steps, paths=2**24))
        errors.append(row["price"] - truth)
        assert row["std_error"] < 0.03 * abs(errors[-1])
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)
