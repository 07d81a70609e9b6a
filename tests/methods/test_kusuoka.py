"""Kusuoka's scheme, the full tree and TBBA."""

import math

import numpy as np
import pytest

import fewpaths as fp
import oracles
from helpers import assert_covers, assert_near, one
from reference import (
    AVERAGE_SQUARED,
    KUSUOKA_ASIAN,
    KUSUOKA_MODEL,
    LEVY_AREA,
    LEVY_CALL,
    LEVY_PRICE,
    kusuoka,
    table,
)


def tree(steps, degree=5, **options):
    return fp.MonteCarlo(
        scheme=fp.Kusuoka(degree=degree), sampler=fp.FullTree(), steps=steps, **options
    )


def tbba(filter, steps, paths, repeats=64, degree=5):
    sampler = fp.TBBA(filter=filter, repeats=repeats)
    return fp.MonteCarlo(
        scheme=fp.Kusuoka(degree=degree), sampler=sampler, steps=steps, paths=paths
    )


def small_enough(row):
    atoms = 18 if row["problem"] == "levy_area_call" else 3
    return atoms ** int(row["steps"].split("+")[-1]) <= 5e6


@pytest.mark.parametrize(
    "row", [*filter(small_enough, table("kusuoka"))], ids=lambda row: str([*row.values()][:4])
)
def test_table(row):
    problem = kusuoka(row["problem"], row["strike"])
    steps, plus, _ = row["steps"].partition("+")
    result = one(*problem, tree(int(steps), romberg=bool(plus), grid_exponent=row["grid_exponent"]))
    assert result["price"] == pytest.approx(row["value"], abs=5e-7)
    assert (result["std_error"], result["error"]) == (0, None)


def order(model, contract, truth, steps, degree=5):
    errors = [one(model, contract, tree(n, degree))["price"] - truth for n in steps]
    return math.log(errors[0] / errors[1]) / math.log(steps[1] / steps[0])


@pytest.mark.parametrize(("degree", "expected"), [(3, 1), (5, 2), (7, 3)])
def test_weak_order_on_a_smooth_payoff(degree, expected):
    assert order(KUSUOKA_MODEL, AVERAGE_SQUARED, 1.0202529526311, (4, 8), degree) == pytest.approx(
        expected, abs=0.1
    )


@pytest.mark.parametrize(("degree", "expected"), [(5, 2), (7, 3)])
def test_weak_order_with_time_in_the_coefficients(degree, expected):
    model = fp.SDE("dX = -t*X*dt + exp(-t*t/2)*(1 + t)*dW", initial={"X": 1})
    variance = 7 / 3 / math.e
    truth = math.exp(math.exp(-0.5) + variance / 2)
    measured = order(model, fp.Payoff("exp(X)", maturity=1), truth, (6, 9), degree)
    assert measured == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("rho", [0, -0.6])
def test_order_two_where_noises_do_not_commute(rho):
    model = fp.SDE("dX = 0.25*X*dW1; dY = X*dW2", initial={"X": 1, "Y": 0}, correlation=rho)
    # E[X²] = exp(t/16), and E[X Y] has the slope rho E[X²] / 4.
    truth = (1 + rho / 4) * 16 * math.expm1(1 / 16)
    assert order(model, fp.Payoff("Y*Y + X*Y", maturity=1), truth, (3, 5)) == pytest.approx(
        2, abs=0.1
    )


def test_order_two_with_correlated_noises_that_commute():
    model = fp.SDE(
        "dX = dW1; dY = dW2; dZ = X*Y*dt", initial={"X": 1, "Y": 1, "Z": 0}, correlation=0.6
    )
    assert one(model, fp.Payoff("Z", maturity=1), tree(1))["price"] == pytest.approx(1.3, abs=1e-12)


def test_the_levy_area_by_romberg():
    method = fp.MonteCarlo(
        scheme=fp.Kusuoka(noise="gaussian"), steps=8, paths=2_000_000, romberg=True
    )
    assert_near(one(LEVY_AREA, LEVY_CALL, method), LEVY_PRICE, 4e-4)


def test_a_hundred_correlated_assets():
    model = fp.CEV(spot=[100] * 100, vol=0.3, beta=0.6, rate=0.05, correlation=1)
    basket = fp.Basket(weights=[0.01] * 100, strike=100, maturity=1)
    method = fp.MonteCarlo(scheme=fp.Kusuoka(noise="gaussian"), steps=2, paths=40_000)
    assert_near(one(model, basket, method), oracles.cev_call(100, 0.3, 0.6, 0.05, 100, 1), 0.11)
    independent = fp.BlackScholes(spot=[100] * 100, vol=0.3)
    mean = fp.Basket(weights=[0.01] * 100, strike=0, maturity=1)
    assert_near(one(independent, mean, tbba("natural", 4, 20_000)), 100, 0.025)


@pytest.mark.parametrize("filter", ["natural", "exotic"])
@pytest.mark.parametrize(
    ("problem", "steps", "degree", "noise"),
    [
        ((KUSUOKA_MODEL, KUSUOKA_ASIAN), 11, 5, 4e-5),
        ((KUSUOKA_MODEL, KUSUOKA_ASIAN), 13, 3, 4e-5),
        ((LEVY_AREA, LEVY_CALL), 3, 5, 5e-4),
    ],
)
def test_tbba_is_unbiased_against_the_full_tree(filter, problem, steps, degree, noise):
    exact = one(*problem, tree(steps, degree))["price"]
    # Small trees, so that most of the counts are rounded.
    assert_near(one(*problem, tbba(filter, steps, 4096 * 101, 4096, degree)), exact, noise)


def test_naive_sampling_is_unbiased_and_noisier():
    exact = one(KUSUOKA_MODEL, KUSUOKA_ASIAN, tree(6, 7))["price"]
    naive = fp.MonteCarlo(scheme=fp.Kusuoka(degree=7), steps=6, paths=640_000)
    assert_near(one(KUSUOKA_MODEL, KUSUOKA_ASIAN, naive), exact, 6e-5)
    assert_near(
        one(KUSUOKA_MODEL, KUSUOKA_ASIAN, tbba("natural", 6, 640_000, degree=7)), exact, 1e-5
    )


@pytest.mark.parametrize(
    "method", [tree(12), tbba("natural", 20, 100_001, 3), tbba("exotic", 9, 50_000, 1)]
)
def test_any_number_of_threads_gives_the_same_bits(method):
    rows = [one(KUSUOKA_MODEL, KUSUOKA_ASIAN, method, threads=threads) for threads in (1, 2, 7)]
    assert len({(row["price"], row["std_error"]) for row in rows}) == 1


def test_what_was_used():
    assert one(KUSUOKA_MODEL, KUSUOKA_ASIAN, tree(4, romberg=True))["paths"] == 6642
    assert (
        one(KUSUOKA_MODEL, KUSUOKA_ASIAN, tbba("natural", 4, 100, repeats=1))["std_error"] is None
    )


@pytest.mark.parametrize("sampler", [fp.FullTree(), fp.TBBA(), fp.PseudoRandom()])
def test_steps_and_paths_left_to_the_tolerance(sampler):
    method = fp.MonteCarlo(scheme=fp.Kusuoka(), sampler=sampler)
    assert_covers(one(KUSUOKA_MODEL, KUSUOKA_ASIAN, method, rtol=2e-2), 0.017795346953534)


def test_a_tree_names_the_time_of_a_blow_up():
    with pytest.raises(fp.NumericalError, match=r"X became NaN or infinite at time 0\.[234]"):
        fp.price(
            fp.SDE("dX = X**2*dt + dW", initial={"X": 5}), fp.Payoff("X", maturity=1), tree(10)
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fp.price(LEVY_AREA, LEVY_CALL, tree(20)), r"has 1\.3e25 leaves.*TBBA"),
        (
            lambda: fp.price(LEVY_AREA, LEVY_CALL, tree(2, 7)),
            "takes one driver, and the model has 2",
        ),
        (
            lambda: fp.price(KUSUOKA_MODEL, fp.Payoff("running_max(S)", maturity=1), tree(2)),
            "Gaussian",
        ),
        (lambda: fp.MonteCarlo(sampler=fp.TBBA()), "TBBA needs discrete noise"),
        (lambda: fp.MonteCarlo(scheme=fp.Kusuoka(), control="hybrid"), "made for Gaussian noise"),
        (lambda: tree(2, paths=10), "leave out paths"),
        (lambda: tree(2, antithetic="cav"), "leave out antithetic"),
        (lambda: tbba("exotic", 2, 10, degree=7), "lattice"),
        (lambda: fp.Kusuoka(degree=np.int64(4)), "degree must be one of 3, 5, 7"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
