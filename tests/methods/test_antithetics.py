"""Antithetic orbits: their paths and their variances."""

import numpy as np
import pytest

import fewpaths as fp
from helpers import assert_near, one
from reference import BASE, CALL, rainbow

KINDS = [None, "cav", "eav3", "eav4"]
VARIANCE_PER_PATH = [
    ("test_call", 30, [24.25, 8.95, 14.00, 8.89]),
    ("basket_7", 30, [5.17e-3, 1.660e-3, 2.815e-3, 1.638e-3]),
    ("stochastic_volatility_put", 200, [202.7, 16.47, 77.9, 16.40]),
]


@pytest.mark.parametrize(("name", "steps", "variances"), VARIANCE_PER_PATH)
def test_variance_per_path(name, steps, variances):
    for kind, expected in zip(KINDS, variances, strict=True):
        method = fp.MonteCarlo(steps=steps, paths=24_000, antithetic=kind)
        rows = [one(*rainbow(name), method, seed=seed) for seed in range(16)]
        measured = [row["std_error"] ** 2 * row["paths"] for row in rows]
        noise = np.std(measured, ddof=1) / 4
        assert noise < 0.015 * expected
        # The reference values are themselves sampled, to about 0.3%.
        assert abs(np.mean(measured) - expected) < 4 * np.hypot(noise, 0.003 * expected)


def test_an_orbit_flips_all_steps_or_every_other_one():
    brownian = fp.SDE("dX = dW", initial={"X": 0})
    frame = fp.simulate(brownian, [0, 1, 2, 3, 4], paths=4, steps=4, antithetic="eav4")
    moves = np.diff(frame["X"].to_numpy().reshape(4, 5))
    signs = [[1, 1, 1, 1], [-1, -1, -1, -1], [1, -1, 1, -1], [-1, 1, -1, 1]]
    np.testing.assert_allclose(moves, moves[0] * signs, atol=1e-14)


def test_auxiliary_normals_belong_to_the_orbit():
    area = fp.SDE("dX = dW1\ndY = X*dW2", initial={"X": 0, "Y": 0})
    method = {"scheme": fp.Milstein(), "steps": 1, "antithetic": "cav"}
    first, second = fp.simulate(area, [1], paths=2000, **method)["Y"].to_numpy().reshape(-1, 2).T
    # Flipping every normal keeps the quadratic terms and flips the tail, of variance 1/12 - 1/2π².
    tail = 1 / 12 - 1 / (2 * np.pi**2)
    assert np.var((first - second) / 2) == pytest.approx(tail, rel=4 * np.sqrt(2 / 1000))
    square = fp.Payoff("Y**2", maturity=1)
    assert_near(one(area, square, fp.MonteCarlo(paths=400_000, **method)), 0.5, 0.004)


@pytest.mark.parametrize(("asked", "used"), [(1, 4), (3, 4), (5, 8), (100_000, 100_000)])
def test_paths_are_rounded_up_to_whole_orbits(asked, used):
    row = one(BASE, CALL, fp.MonteCarlo(steps=4, paths=asked, antithetic="eav4"))
    assert row["paths"] == used
    assert (row["std_error"] is None) == (used == 4)
