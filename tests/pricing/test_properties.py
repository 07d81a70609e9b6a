"""Identities and inequalities that hold for every model, on random models and contracts."""

import dataclasses
import math
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fewpaths as fp
from helpers import GAUSSIAN_SCHEMES, one

# A run that stops short of the tolerance still has its bound.
pytestmark = pytest.mark.filterwarnings("ignore:rows? .*(did not reach|broke)")
CASES = int(os.environ.get("FEWPATHS_CASES", 30))
quick = settings(max_examples=CASES, derandomize=True, deadline=None, database=None)
WORK = {"rtol": 3e-3, "max_work": 3e6}


def between(low, high):
    return st.integers(0, 1000).map(lambda k: low + (high - low) * k / 1000)


def as_text(vol, beta, rate):
    equation = "dS = r*S*dt + vol*(1 + t/10)*(b*S + 100*(1 - b))*dW"
    return fp.SDE(equation, initial={"S": 100}, params={"r": rate, "vol": vol, "b": beta}, rate="r")


SPOT, VOL, RATE, RHO = st.just(100), between(0.05, 0.5), between(-0.02, 0.08), between(-0.9, 0.5)
VARIANCE, BETA = between(0.01, 0.15), st.sampled_from([0, 0.5, 1]) | between(0, 1)
CURVE = st.builds(fp.Curve, times=st.just([0.4, 2]), zero_rates=st.tuples(RATE, RATE))
CARRY = {"spot": SPOT, "rate": RATE | CURVE, "dividend_yield": RATE}
BUILT_IN = st.one_of(
    st.builds(fp.BlackScholes, vol=VOL, **CARRY),
    st.builds(fp.CEV, vol=VOL, beta=BETA, **CARRY),
    st.builds(
        fp.Heston,
        v0=VARIANCE,
        theta=VARIANCE,
        kappa=between(0, 5),
        vol_of_vol=between(0, 0.8),
        correlation=RHO,
        **CARRY,
    ),
)
MODELS = st.one_of(
    BUILT_IN,
    st.builds(as_text, VOL, BETA, RATE),
    st.builds(
        fp.SABR, forward=SPOT, alpha=between(1, 3), beta=st.just(0.5), nu=VOL, correlation=RHO
    ),
)
TERMS = {
    "strike": between(75, 130),
    "maturity": between(0.05, 2),
    "kind": st.sampled_from(["call", "put"]),
}
FIXINGS = st.none() | st.integers(1, 6)
EUROPEANS = st.builds(fp.European, **TERMS)
OPTIONS = EUROPEANS | st.builds(fp.Asian, fixings=FIXINGS, **TERMS)
SAME_PATHS = st.builds(
    fp.MonteCarlo,
    scheme=st.sampled_from(GAUSSIAN_SCHEMES),
    sampler=st.sampled_from([fp.PseudoRandom(), fp.Sobol()]),
    steps=st.integers(1, 8),
    paths=st.just(512),
    antithetic=st.sampled_from([None, "cav", "eav3", "eav4"]),
)


def discount(rate, time):
    if isinstance(rate, fp.Curve):
        (first, last), (short, long) = rate.times, rate.zero_rates
        forward = (long * last - short * first) / (last - first)
        return math.exp(-short * min(time, first) - forward * max(time - first, 0))
    return math.exp(-rate * time)


def agree(weights, rows, expected=0.0, key="price"):
    """The errors hold 99 times in 100, and twice their sum all but always."""
    pairs = list(zip(weights, rows, strict=True))
    gap = sum(w * row[key] for w, row in pairs) - expected
    return abs(gap) <= 2 * sum(abs(w) * row["error"] for w, row in pairs) + 1e-10


@quick
@given(BUILT_IN, EUROPEANS, st.sampled_from([None, fp.MonteCarlo(sampler=fp.Sobol())]))
def test_put_call_parity(model, option, method):
    time, pair = option.maturity, [dataclasses.replace(option, kind=k) for k in ("call", "put")]
    rows = [one(model, side, method, seed=seed, **WORK) for seed, side in enumerate(pair)]
    forward = 100 * discount(model.dividend_yield, time) - option.strike * discount(
        model.rate, time
    )
    assert agree([1, -1], rows, forward)


@quick
@given(MODELS, OPTIONS, between(0.01, 20), SAME_PATHS)
def test_monotone_and_convex_in_strike(model, option, gap, method):
    ladder = [dataclasses.replace(option, strike=option.strike + k * gap) for k in (-1, 0, 1)]
    side = 1 if option.kind == "put" else -1
    for frame in (fp.price(model, ladder, method), fp.price(model, ladder, **WORK)):
        (low, middle, high), slack = frame["price"], 2 * frame["error"].sum() + 1e-10
        assert min(side * (middle - low), side * (high - middle)) >= -slack
        assert low - 2 * middle + high >= -2 * slack


@quick
@given(BUILT_IN, OPTIONS, between(-6, 6), SAME_PATHS | st.just(fp.Expansion()) | st.none())
def test_scaling(model, option, power, method):
    scale = 10**power
    larger = dataclasses.replace(model, spot=100 * scale)
    scaled = one(larger, dataclasses.replace(option, strike=option.strike * scale), method, **WORK)
    row = one(model, option, method, **WORK)
    if method is None:
        assert agree([1, -1 / scale], [row, scaled])
    else:
        # Near beta = 1 a power step keeps only eight digits.
        assert scaled["price"] / scale == pytest.approx(row["price"], abs=1e-4)


@quick
@given(MODELS, EUROPEANS, between(70, 140), st.sampled_from(["up", "down"]), FIXINGS)
def test_knock_in_plus_knock_out(model, option, level, way, fixings):
    terms = dataclasses.asdict(option) | {"barrier": level, "fixings": fixings}
    contracts = [fp.Barrier(knock=f"{way}-and-{side}", **terms) for side in ("in", "out")]
    rows = [one(model, c, seed=seed, **WORK) for seed, c in enumerate([*contracts, option])]
    assert agree([1, 1, -1], rows)


@quick
@given(MODELS, OPTIONS | st.builds(fp.Digital, **TERMS), st.sampled_from(GAUSSIAN_SCHEMES[:3]))
def test_independent_methods_agree_within_their_errors(model, contract, scheme):
    plain = fp.MonteCarlo(scheme=scheme, sampler=fp.Sobol(), romberg=True)
    rows = [
        one(model, contract, method, seed=seed, **WORK) for seed, method in enumerate([None, plain])
    ]
    assert agree([1, -1], rows)


@quick
@given(BUILT_IN.filter(lambda model: not isinstance(model, fp.CEV)), OPTIONS, st.integers(1, 8))
def test_pathwise_delta_is_the_difference_on_the_same_paths(model, option, steps):
    method = fp.MonteCarlo(steps=steps, paths=512)
    down, up = (
        one(dataclasses.replace(model, spot=100 + h), option, method) for h in (-1e-6, 1e-6)
    )
    (row,) = fp.greeks(model, option, "delta", method).to_dicts()
    difference = (up["price"] - down["price"]) / 2e-6
    slack = 1e-6 if row["method"].endswith("pathwise") else 4 * row["std_error"]
    assert row["value"] == pytest.approx(difference, abs=slack)


@quick
@given(MODELS, EUROPEANS)
def test_the_derivative_by_strike_is_a_digital(model, option):
    (slope,) = fp.greeks(model, option, "d_strike", rtol=1e-2, max_work=3e6).to_dicts()
    digital = one(model, fp.Digital(**dataclasses.asdict(option)), seed=1, **WORK)
    side = 1 if option.kind == "call" else -1
    assert agree([1, side], [slope, digital | {"value": digital["price"]}], key="value")
