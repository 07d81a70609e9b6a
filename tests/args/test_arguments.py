"""Bad arguments get a clear error, and unusual good ones work."""

import copy
import dataclasses
import pickle

import numpy as np
import polars as pl
import pytest

import fewpaths as fp
from helpers import SCHEMES, one
from reference import BASE, CALL

QUICK = fp.MonteCarlo(steps=4, paths=500)
THREE = fp.BlackScholes(spot=[1, 1, 1], vol=0.2)
TWO = fp.CEV(spot=[100, 90], vol=0.2, beta=[0.5, 0.7], correlation=[[1, 0.3], [0.3, 1]])


def assets(count, correlation):
    return fp.BlackScholes(spot=[1] * count, vol=0.2, correlation=correlation)


REFUSALS = {
    "least eigenvalue is -1 ": lambda: assets(5, -0.5),
    "least eigenvalue is -0.8": lambda: assets(3, [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]),
    "[0][1] is 0.2 and [1][0] is 0.3": lambda: assets(2, [[1, 0.2], [0.3, 1]]),
    "diagonal must hold 1": lambda: assets(2, [[0.04, 0.01], [0.01, 0.04]]),
    "[0][1] is nan": lambda: assets(2, [[1, np.nan], [np.nan, 1]]),
    "shape (2, 2), but there are 3 assets": lambda: assets(3, np.eye(2)),
    "got -70; for -70%, pass -0.7": lambda: assets(2, -70),
    "spot has 3 and vol has 2": lambda: fp.BlackScholes(spot=[1, 1, 1], vol=[0.1, 0.2]),
    "is on 1 asset, but the model has 3": lambda: fp.price(THREE, CALL),
    "has 4 weights, but the model has 3": lambda: fp.price(
        THREE, fp.Basket(weights=[1] * 4, strike=1, maturity=1)
    ),
    "spot must be positive, got 0": lambda: fp.BlackScholes(spot=0, vol=0.2),
    "vol[1] must be a finite number, got nan": lambda: fp.BlackScholes(spot=1, vol=[0.2, np.nan]),
    "vol must be a number, got '20%'": lambda: fp.BlackScholes(spot=1, vol="20%"),
    "maturity must be 0 or more, got -1": lambda: fp.European(strike=1, maturity=-1),
    "'call', 'put'; got 'C'": lambda: fp.European(strike=1, maturity=1, kind="C"),
    "between 0 and maturity=1, got 2": lambda: fp.Asian(strike=1, maturity=1, fixings=[2]),
    "fixings needs at least 1": lambda: fp.Asian(strike=1, maturity=1, fixings=[]),
    "elapsed and past_average together": lambda: fp.Asian(strike=1, maturity=1, elapsed=1),
    "needs the remaining fixings": lambda: fp.Asian(strike=1, maturity=1, past_fixings=[1]),
    "start=2 is after maturity=1": lambda: fp.ForwardStart(start=2, maturity=1),
    "start must be 0 or more": lambda: fp.ForwardStart(start=-1, maturity=1),
    "moneyness must be positive": lambda: fp.ForwardStart(start=0, maturity=1, moneyness=0),
    "dates must rise": lambda: fp.Autocall(dates=[1, 0.5], coupon=0),
    "dates has -0.1, which is before today": lambda: fp.Autocall(dates=[-0.1, 1], coupon=0),
    "trigger has 1 values for 2 dates": lambda: fp.Autocall(dates=[1, 2], coupon=0, trigger=[1]),
    "without protection": lambda: fp.Autocall(dates=[1], coupon=0, protection_fixings=None),
    "protection_fixings must lie between": lambda: fp.Autocall(
        dates=[1], coupon=0, protection=0.6, protection_fixings=[2]
    ),
    "has 2 references, but the model has 3": lambda: fp.price(
        THREE, fp.Autocall(dates=[1], coupon=0, reference=[1, 1])
    ),
    "params['a'][1] must be a number": lambda: fp.Script("pay(1, 1)", params={"a": [1, "2"]}),
    "the name 'pay', which is reserved": lambda: fp.Script("pay(1, 1)", params={"pay": 1}),
    "takes a Script, an Autocall or": lambda: fp.cashflows(BASE, CALL),
    "it takes no expansion": lambda: fp.cashflows(BASE, fp.Script("pay(1, 1)"), fp.Expansion()),
    "a Cliquet needs dates": lambda: fp.Cliquet(maturity=1, fixings=None),
    "local_floor=0.1 is above local_cap=0": lambda: fp.Cliquet(
        maturity=1, fixings=4, local_floor=0.1, local_cap=0
    ),
    "global_floor=0.1 is above global_cap=0": lambda: fp.Cliquet(
        maturity=1, fixings=4, global_floor=0.1, global_cap=0
    ),
    "maturity must be positive": lambda: fp.VarianceSwap(strike=0.2, maturity=0),
    "strike must be 0 or more": lambda: fp.VarianceSwap(strike=-0.2, maturity=1),
    "below upper, got 120 and 80": lambda: fp.DoubleBarrier(**TERMS, lower=120, upper=80),
    "'out', 'in'; got 'ko'": lambda: fp.DoubleBarrier(**TERMS, lower=80, upper=120, knock="ko"),
    "NoTouch has no barrier": lambda: fp.NoTouch(maturity=1),
    "upper must be a finite number": lambda: fp.OneTouch(maturity=1, upper=np.nan),
    "OneTouch is on 1 asset": lambda: fp.price(THREE, fp.OneTouch(maturity=1, upper=2)),
    "times has 2 values and cash has 1": lambda: fp.Dividends(times=[1, 2], cash=[1]),
    "an exponential size has only a mean": lambda: fp.Jumps(1, 1, 0.2, "exponential"),
    "for one volatility, use BlackScholes": lambda: fp.LocalVol(spot=100, surface=0.2),
    "maturities has 2 value(s) and vols has 1": lambda: fp.VolSurface(
        maturities=[1, 2], strikes=[100], vols=[[0.2]]
    ),
    "steps must be a whole number": lambda: fp.MonteCarlo(steps=2.5),
    "scheme must be one of fp.Euler()": lambda: fp.MonteCarlo(scheme=fp.Euler),
    "model must be a model": lambda: fp.price(CALL, BASE),
    "each contract must be": lambda: fp.price(BASE, [CALL, 100]),
    "rtol must lie in": lambda: fp.price(BASE, CALL, rtol=1),
    "seed must be a whole number": lambda: fp.price(BASE, CALL, seed=-1),
    "times must rise": lambda: fp.simulate(BASE, [1, 0.5], paths=1),
    "ask for fewer paths or times": lambda: fp.simulate(BASE, [1], paths=10**11),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusal(message):
    with pytest.raises((ValueError, TypeError)) as caught:
        REFUSALS[message]()
    assert message in str(caught.value)


@pytest.mark.parametrize(("slip", "hint"), [({"vol": 20}, "pass 0.2"), ({"rate": 5}, "pass 0.05")])
def test_a_percentage_for_a_fraction_warns_at_the_callers_line(slip, hint):
    with pytest.warns(UserWarning, match=hint) as caught:
        fp.BlackScholes(**{"spot": 100, "vol": 0.2} | slip)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        pl.Series,
        np.float32,
        np.int16,
        lambda x: np.repeat(x, 2)[::2],
        lambda x: [*map(np.int64, x)],
    ],
)
def test_arrays_of_any_kind(form):
    def run(form, correlation):
        model = fp.BlackScholes(spot=form([100, 90]), vol=np.float32(0.25), correlation=correlation)
        basket = fp.Basket(weights=form([1, 2]), strike=np.int32(280), maturity=np.array(1.0))
        return one(model, basket, QUICK, seed=np.int64(3))["price"]

    assert run(form, np.asfortranarray([[1, 0.5], [0.5, 1]], dtype=np.float32)) == run(list, 0.5)


def test_arguments_are_copied_and_frozen():
    spots, params = np.array([1.0, 2.0]), {"a": 1}
    model, payoff = fp.BlackScholes(spot=spots, vol=0.2), fp.Payoff("a", maturity=1, params=params)
    spots[0] = params["a"] = 5
    assert (model.spot, payoff.params) == ((1, 2), {"a": 1})
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.vol = 0.3
    assert dataclasses.replace(model, vol=0.3) == fp.BlackScholes(spot=[1, 2], vol=0.3)


TERMS = {"strike": 95, "maturity": 1}
HESTON = fp.Heston(spot=100, v0=0.04, theta=0.04, kappa=1, vol_of_vol=0.3, correlation=-0.5)
OWN = fp.SDE("dS = a*S*dW1 + dW2", initial={"S": 100}, params={"a": 0.2}, correlation=0.1)
CURVE = fp.Curve(times=[0.5, 2], zero_rates=[0.02, 0.03])
CURVED = fp.BlackScholes(spot=100, vol=fp.VolCurve(times=[0.5, 1], vols=[0.2, 0.25]), rate=CURVE)
RATES = fp.HJM(curve=CURVE, vols="s*sqrt(f)", params={"s": 0.05})
PAID = fp.Dividends(times=[0.3, 0.8], cash=[1, 2], proportional=0.01)
JUMPS = {"intensity": 1, "jump_mean": -0.1, "jump_vol": 0.2}
SURFACE = fp.VolSurface(maturities=[1], strikes=[90, 100, 110], vols=[[0.22, None, 0.2]])
CALLS = [
    (BASE, fp.Digital(**TERMS), QUICK),
    (HESTON, fp.Asian(**TERMS, fixings=[0.5, 1], past_fixings=[90]), QUICK),
    (fp.SABR(forward=100, alpha=2, beta=0.5, nu=0.3, correlation=0), CALL, QUICK),
    (OWN, fp.Payoff("max(S - K, 0)", maturity=1, params={"K": 99}), QUICK),
    (OWN, fp.RangeDigital(lower=90, upper=100, maturity=1), QUICK),
    (TWO, fp.Basket(weights=[1, 1], **TERMS), QUICK),
    (TWO, fp.DualStrike(strikes=[90, 90], maturity=1), QUICK),
    *[(TWO, kind(**TERMS), QUICK) for kind in (fp.Spread, fp.BestOf, fp.WorstOf)],
    *[(HESTON, CALL, dataclasses.replace(QUICK, scheme=scheme)) for scheme in SCHEMES],
    (CURVED, fp.Barrier(**TERMS, barrier=130, knock="up-and-out"), QUICK),
    (CURVED, fp.Lookback(maturity=1), dataclasses.replace(QUICK, sampler=fp.Sobol())),
    (HESTON, fp.ForwardStart(start=0.5, maturity=1, moneyness=1.1, kind="put"), QUICK),
    (HESTON, fp.Cliquet(maturity=1, fixings=[0.5, 1], local_cap=0.05, global_floor=0), QUICK),
    (HESTON, fp.VarianceSwap(strike=0.2, maturity=1), QUICK),
    (CURVED, fp.DoubleBarrier(**TERMS, lower=80, upper=130, knock="in"), QUICK),
    (CURVED, fp.NoTouch(maturity=1, lower=80, fixings=4), QUICK),
    (CURVED, fp.OneTouch(maturity=1, lower=80, upper=130), QUICK),
    (TWO, fp.Autocall(dates=[0.5, 1], coupon=0.02, trigger=[1, 0.9], protection=0.8), QUICK),
    (OWN, fp.Script("for t in ts: pay(S(t) - K, t)", params={"ts": [0.5, 1], "K": 99}), QUICK),
    (fp.Merton(spot=100, vol=0.2, dividends=PAID, **JUMPS), CALL, QUICK),
    (fp.Bates(**dataclasses.asdict(HESTON), **JUMPS), CALL, QUICK),
    (fp.SDE("dS = 20*dW + dJ", initial={"S": 100}, jumps={"dJ": fp.Jumps(2, -5, 3)}), CALL, QUICK),
    (fp.LocalVol(spot=100, surface=SURFACE, dividends=PAID), CALL, QUICK),
    (RATES, fp.Swaption(fixed_rate=0.03, maturity=1, tenor=2), fp.Expansion()),
    (BASE, fp.American(**TERMS), QUICK),
    (BASE, fp.Bermudan(**TERMS, exercise=[0.5]), QUICK),
    (RATES, fp.BondOption(times=[2], cashflows=[100], **TERMS), None),
    *[
        (BASE, CALL, fp.MonteCarlo(scheme=fp.Kusuoka(), sampler=sampler, steps=3, paths=paths))
        for sampler, paths in [(fp.FullTree(), None), (fp.TBBA(), 80)]
    ],
]


@pytest.mark.parametrize("call", CALLS)
def test_pickle_and_deepcopy(call):
    expected = one(*call)["price"]
    for clone in (pickle.loads(pickle.dumps(call)), copy.deepcopy(call)):
        assert (clone, hash(clone)) == (call, hash(call))
        assert one(*clone)["price"] == expected


def test_every_public_class_is_among_those_pickled():
    classes = [name for name in fp.__all__ if dataclasses.is_dataclass(getattr(fp, name))]
    assert [name for name in classes if f"{name}(" not in repr(CALLS)] == ["Book"]
