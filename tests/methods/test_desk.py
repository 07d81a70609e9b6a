"""The desk's problems against their true values, and the estimators that their graphs select."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fewpaths as fp
import oracles
import pde
from helpers import assert_covers, one
from reference import DATA

CASES = {case["name"]: case for case in json.loads((DATA / "desk_models.json").read_text())}
# The estimator that each takes.
METHODS = {
    "conditional": [
        *("heston-asian", "heston-barrier", "heston-daily-barrier", "heston-forward-start"),
        *("heston-surface", "sabr-five-years", "cev-absorbed"),
    ],
    "hedges": ["heston-cliquet", "heston-variance-swap"],
    "survival": [
        *("barrier-near", "daily-barrier", "double-barrier", "no-touch", "one-touch"),
        "binary-barrier",
    ],
    "Ninomiya–Victoir": ["cir-bond"],
}
HESTON = eval(CASES["heston-asian"]["model"])
BLACK_SCHOLES = eval(CASES["barrier-near"]["model"])
TYPED_HESTON = fp.SDE(
    "dS = r*S*dt + sqrt(v)*S*dW1\ndv = k*(m - v)*dt + xi*sqrt(v)*dW2",
    initial={"S": 100, "v": 0.04},
    params={"r": 0.03, "k": 1.5, "m": 0.06, "xi": 0.8},
    correlation=-0.7,
    rate="r",
    assets="S",
)


@pytest.mark.parametrize(("method", "name"), [(m, n) for m in METHODS for n in METHODS[m]])
def test_a_case_of_the_suite(method, name):
    case = CASES[name]
    frame = fp.price(eval(case["model"]), eval(case["contract"]), rtol=3e-3, max_work=2e8)
    distances = np.abs(frame["price"].to_numpy() - case["truth"]) - case["truth_error"]
    assert frame["converged"].all()
    assert (distances <= frame["error"].to_numpy()).all()
    assert method in frame["method"][0]


@pytest.mark.parametrize(
    ("name", "payoff"),
    [
        ("heston-asian", fp.Payoff("max(average(S) - 100, 0)", maturity=1, fixings=12)),
        ("heston-barrier", fp.Payoff("max(S - 100, 0) * (running_max(S) < 130)", maturity=1)),
        ("heston-forward-start", fp.Payoff("max(S - S(1), 0)", maturity=2)),
    ],
)
def test_text_gains_as_much_as_what_is_built_in(name, payoff):
    built_in = one(HESTON, eval(CASES[name]["contract"]), rtol=3e-3)
    typed = one(TYPED_HESTON, payoff, rtol=3e-3)
    assert_covers(typed, CASES[name]["truth"])
    assert [typed[k] for k in ("method", "paths")] == [built_in[k] for k in ("method", "paths")]


def test_dense_dates_leave_the_grid_only_while_the_tolerance_allows():
    contract = fp.Barrier(strike=100, maturity=1, barrier=90, knock="down-and-out", fixings=40)
    truth, _ = oracles.survivors(
        BLACK_SCHOLES, 1, 90, None, 40, lambda s: np.maximum(s - 100, 0), [100]
    )
    loose, tight = (one(BLACK_SCHOLES, contract, rtol=rtol) for rtol in (1e-3, 1e-4))
    assert (loose["steps"], tight["steps"]) == (1, 40)
    assert_covers(loose, truth)
    assert_covers(tight, truth)


@pytest.mark.parametrize("fixings", [None, 252])
def test_a_double_touch_has_no_bias_over_many_seeds(fixings):
    """Its interest reads the path within the step, where it may lie outside the band."""
    model = replace(BLACK_SCHOLES, vol=0.4, rate=0.07)
    contract = fp.OneTouch(maturity=2, lower=78, upper=150, fixings=fixings)
    _, truth = oracles.survivors(model, 2, 78, 150, fixings, np.ones_like)
    prices = np.array([one(model, contract, seed=seed)["price"] for seed in range(100)])
    noise = prices.std(ddof=1) / 10
    assert noise < 3e-5
    assert abs(prices.mean() - truth) < 4 * noise


def test_the_finite_differences_agree_with_the_stored_values():
    for name, (value, error) in {
        "heston-barrier": pde.heston_knock_out(HESTON, eval(CASES["heston-barrier"]["contract"])),
        "sabr-five-years": pde.sabr_put(eval(CASES["sabr-five-years"]["model"]), 0.04, 5),
    }.items():
        assert abs(value - CASES[name]["truth"]) <= error < 1e-3 * value


def test_hedges_cut_the_work_of_a_payoff_with_no_other_help():
    contract = fp.Lookback(maturity=1, strike=100, fixings=12)
    hedged = one(HESTON, contract, rtol=3e-3)
    plain = fp.MonteCarlo(scheme=fp.NinomiyaVictoir(), sampler=fp.Sobol(), romberg=True)
    plain = one(HESTON, contract, plain, rtol=3e-3)
    assert "hedges" in hedged["method"]
    assert hedged["paths"] < plain["paths"]
    assert_covers(hedged, plain["price"], slack=plain["error"])


def test_a_tolerance_out_of_reach_keeps_the_better_of_two_variants():
    contract = fp.Barrier(strike=100, maturity=1, barrier=130, knock="up-and-out", fixings=252)
    with pytest.warns(RuntimeWarning, match="did not reach"):
        row = one(BLACK_SCHOLES, contract, rtol=1e-6, max_work=3e7)
    truth, _ = oracles.survivors(
        BLACK_SCHOLES, 1, None, 130, 252, lambda s: np.maximum(s - 100, 0), [100]
    )
    assert abs(row["price"] - truth) <= row["error"] < 3e-4
