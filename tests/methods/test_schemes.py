"""Every scheme on equations that are awkward for it."""

import math
import re

import pytest

import fewpaths as fp
import oracles
from helpers import SCHEMES, assert_covers, assert_near, one
from reference import BASE, BASE_PRICE, CALL

every_scheme = pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
AREA = fp.SDE("dX = dW1\ndY = X*dW2", initial={"X": 0, "Y": 0})


@every_scheme
@pytest.mark.parametrize(("maturity", "truth"), [(10, 0.249096), (100, 0.673670)])
def test_paths_that_reach_zero(scheme, maturity, truth):
    model = fp.CEV(spot=1, vol=0.2, beta=0.5)
    contracts = [fp.European(strike=1, maturity=maturity), fp.Payoff("S", maturity=maturity)]
    coarse = fp.price(model, contracts, fp.MonteCarlo(scheme=scheme, steps=2, paths=10_000))
    assert coarse["price"].is_finite().all()
    call, mean = fp.price(
        model, contracts, fp.MonteCarlo(scheme=scheme, steps=400, paths=50_000)
    ).to_dicts()
    assert_near(call, truth, 0.008)
    assert_near(mean, 1, 0.01)


# Each scheme's bias on the Heston call of 7.02 with four steps, to 0.005, from 4 million paths.
HESTON_BIASES = {
    fp.Euler(): 0.54,
    fp.Milstein(): 0.475,
    fp.Kusuoka(noise="gaussian"): 0.05,
    fp.Kusuoka(): 0.04,
    fp.NinomiyaVictoir(): 0,
}


@every_scheme
def test_coarse_steps_keep_their_bias_when_a_variance_goes_negative(scheme):
    heston = fp.Heston(spot=100, v0=0.04, theta=0.04, kappa=1.5, vol_of_vol=0.5, correlation=-0.7)
    root = fp.SDE("dX = 0.5*(0.04 - X)*dt + sqrt(X)*dW", initial={"X": 0.04})
    method = fp.MonteCarlo(scheme=scheme, steps=4, paths=1_000_000)
    truth = oracles.heston_call(heston, CALL.strike, CALL.maturity)
    assert_near(one(heston, CALL, method), truth + HESTON_BIASES[scheme], 0.011)
    # The drift is linear and starts at 0, so no scheme has a bias in the mean.
    assert_near(one(root, fp.Payoff("X", maturity=1), method), 0.04, 2.5e-4)


@pytest.mark.parametrize("method", [fp.MonteCarlo(steps=100, paths=1000), None])
def test_a_blow_up_names_the_state_and_the_time(method):
    model = fp.SDE("dX = X**2*dt + dW", initial={"X": 5})
    with pytest.raises(fp.NumericalError, match="X became NaN or infinite at time") as caught:
        fp.price(model, fp.Payoff("X", maturity=1), method)
    # Without noise, X blows up at time 1/5.
    assert 0.15 < float(re.search(r"time ([\d.]+)", str(caught.value))[1]) < 0.4


@pytest.mark.parametrize("text", ["log(X)", "max(log(X), 0)", "log(X) > 0", "running_max(log(X))"])
def test_a_payoff_that_is_not_a_number_is_never_dropped(text):
    with pytest.raises(fp.NumericalError):
        fp.price(AREA, fp.Payoff(text, maturity=1), fp.MonteCarlo(steps=2, paths=100))


def test_a_branch_that_is_not_taken_may_be_undefined():
    payoff = fp.Payoff("where(X > 0, exp(log(X)), 0)", maturity=1)
    row = one(AREA, payoff, fp.MonteCarlo(steps=1, paths=100_000))
    assert_near(row, 1 / math.sqrt(2 * math.pi), 0.002)


@pytest.mark.parametrize(
    ("scheme", "truth"),
    [
        (fp.Milstein(), 0.5),
        (fp.Milstein(terms=7), 0.5),
        (fp.Milstein(area="subdivision", terms=2), 0.25),
        (fp.Milstein(area="subdivision", terms=5), 0.4),
    ],
)
def test_one_step_of_noise_that_does_not_commute(scheme, truth):
    method = fp.MonteCarlo(scheme=scheme, steps=1, paths=1_000_000)
    assert_near(one(AREA, fp.Payoff("Y**2", maturity=1), method), truth, 0.0015)


@every_scheme
def test_correlated_drivers(scheme):
    model = fp.SDE("dX = dW1\ndY = dW2", initial={"X": 0, "Y": 0}, correlation=-0.7)
    method = fp.MonteCarlo(scheme=scheme, steps=3, paths=200_000)
    assert_near(one(model, fp.Payoff("X*Y", maturity=1), method), -0.7, 0.003)


@every_scheme
def test_stratonovich_with_correlated_drivers(scheme):
    equations = "dS = 0.3*S*dW1 + 0.2*S*dW2"
    model = fp.SDE(equations, initial={"S": 1}, correlation=0.5, calculus="stratonovich")
    method = fp.MonteCarlo(scheme=scheme, steps=50, paths=200_000)
    assert_near(one(model, fp.Payoff("S", maturity=1), method), math.exp(0.19 / 2), 0.0015)


@every_scheme
def test_singular_correlations(scheme):
    method = fp.MonteCarlo(scheme=scheme, steps=64, paths=100_000)
    twins = fp.BlackScholes(spot=[100, 100], vol=0.2, rate=0.05, correlation=1)
    basket = fp.Basket(weights=[0.5, 0.5], strike=100, maturity=1)
    assert_near(one(twins, basket, method), BASE_PRICE, 0.05)
    heston = fp.Heston(spot=100, v0=0.04, theta=0.04, kappa=1.5, vol_of_vol=0.2, correlation=-1)
    assert_near(one(heston, fp.Payoff("S", maturity=1), method), 100, 0.07)


def test_romberg_removes_the_first_order_bias_on_one_brownian_path():
    model = fp.BlackScholes(spot=1, vol=0.01, rate=0.5)
    method = fp.MonteCarlo(steps=4, paths=64_000, romberg=True)
    row = one(model, fp.Payoff("S", maturity=1), method)
    # On independent paths the deviation would be √5 times that of one grid.
    assert_near(row, (2 * (1 + 0.5 / 8) ** 8 - (1 + 0.5 / 4) ** 4) / math.exp(0.5), 6e-5)
    assert row["steps"] == 8


@pytest.mark.parametrize("fixed", [{}, {"paths": 1_000_000}, {"romberg": True}])
def test_what_is_left_out_is_chosen_to_meet_the_tolerance(fixed):
    assert_covers(one(BASE, CALL, fp.MonteCarlo(**fixed), rtol=1e-2), BASE_PRICE)


def test_fixed_steps_give_no_bound_but_enough_paths():
    row = one(BASE, CALL, fp.MonteCarlo(steps=100), rtol=1e-2)
    assert (row["error"], row["bias"], row["converged"]) == (None, None, None)
    assert_near(row, BASE_PRICE, 1e-2 * BASE_PRICE / 2.5)


def test_the_work_limit_returns_what_there_is_with_a_warning():
    with pytest.warns(RuntimeWarning, match="row 0 did not reach the tolerance.*max_work"):
        row = one(BASE, CALL, fp.MonteCarlo(), rtol=1e-6, max_work=1e6)
    assert row["converged"] is False
    assert abs(row["price"] - BASE_PRICE) < row["error"] < 1
