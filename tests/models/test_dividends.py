"""Dividends on every equity model, and the contracts that run on the same dates."""

import concurrent.futures
import dataclasses
import json
import math

import numpy as np
import pytest

import fewpaths as fp
import market_oracles
import oracles
from helpers import GAUSSIAN_SCHEMES, assert_covers, assert_near, one
from reference import BASE, BASE_PRICE, CALL, DATA

CASES = {case["name"]: case for case in json.loads((DATA / "desk_models.json").read_text())}
FIVE = fp.Dividends(times=[0.5], cash=5)
CASH_PRICE = 7.774040
MIXED = fp.Dividends(times=[0.2, 0.5, 1], cash=[3, 0, 2], proportional=[0.02, 0.04, 0])
MARKET = {"spot": 100, "rate": 0.05, "dividend_yield": 0.01, "dividends": MIXED}
JUMPS = {"intensity": 1, "jump_mean": -0.1, "jump_vol": 0.15}
VARIANCE = {"v0": 0.04, "kappa": 2, "theta": 0.05, "vol_of_vol": 0.3, "correlation": -0.7}
SURFACE = fp.VolSurface(maturities=[1], strikes=[80, 100, 120], vols=[[0.25, 0.22, 0.2]])
MODELS = {
    "BlackScholes": fp.BlackScholes(vol=0.2, **MARKET),
    "CEV": fp.CEV(vol=0.2, beta=0.6, **MARKET),
    "Heston": fp.Heston(**VARIANCE, **MARKET),
    "Merton": fp.Merton(vol=0.2, **JUMPS, **MARKET),
    "Bates": fp.Bates(**VARIANCE, **JUMPS, **MARKET),
    "LocalVol": fp.LocalVol(surface=SURFACE, **MARKET),
}
NEW = ["BlackScholes", "Merton", "Bates", "LocalVol"]
WORK = {"rtol": 5e-3, "max_work": 1e8}
DISCOUNT = math.exp(-0.05)


def paying(dividends, **changes):
    return dataclasses.replace(BASE, dividends=dividends, **changes)


def test_a_cash_dividend():
    assert market_oracles.with_dividends(paying(FIVE), CALL) == pytest.approx(CASH_PRICE, abs=5e-7)
    assert_covers(one(paying(FIVE), CALL, rtol=1e-4, max_work=1e8), CASH_PRICE, 5e-7)


def test_a_proportional_dividend_is_a_lower_spot():
    row = one(paying(fp.Dividends(times=[0.3, 0.6], proportional=0.1)), CALL, **WORK)
    assert_covers(row, DISCOUNT * oracles.black(81 / DISCOUNT, 100, 0.2), 1e-10)


@pytest.mark.parametrize(
    "name", [n for n in CASES if n.startswith(("dividends", "merton", "bates", "local-vol"))]
)
def test_a_case_of_the_suite(name):
    case = CASES[name]
    frame = fp.price(eval(case["model"]), eval(case["contract"]), rtol=3e-2, max_work=1e8)
    distances = np.abs(frame["price"].to_numpy() - case["truth"]) - case["truth_error"]
    assert frame["converged"].all()
    assert (distances <= frame["error"].to_numpy()).all()


@pytest.mark.parametrize("name", MODELS)
def test_the_forward_and_parity(name):
    forward = market_oracles.forward(100, 0.04, MIXED, 1)
    row = one(MODELS[name], fp.Payoff("S", maturity=1), rtol=1e-3, max_work=1e8)
    assert_covers(row, DISCOUNT * forward, 1e-10)
    call, put = (
        one(MODELS[name], dataclasses.replace(CALL, kind=k), **WORK) for k in ("call", "put")
    )
    assert put["converged"]
    assert_covers(call, put["price"] + DISCOUNT * (forward - 100), put["error"])


def test_proportional_dividends_leave_heston_conditional():
    variance = {"v0": 0.04, "kappa": 2, "theta": 0.05, "vol_of_vol": 0.5, "correlation": -0.7}
    paid = fp.Dividends(times=[0.3, 0.8], proportional=[0.1, 0.05])
    row = one(fp.Heston(spot=100, dividends=paid, **variance), fp.European(strike=90, maturity=1))
    assert_covers(row, oracles.heston_call(fp.Heston(spot=100 * 0.9 * 0.95, **variance), 90, 1))
    assert "conditional" in row["method"]


def test_a_local_volatility_gives_back_its_quotes_on_the_true_forward():
    forward = market_oracles.forward(100, 0.04, MIXED, 1)
    for strike, vol in zip(SURFACE.strikes, SURFACE.vols[0], strict=True):
        truth, moved = DISCOUNT * oracles.black(forward, strike, vol + np.array([0, 2e-4]))
        row = one(MODELS["LocalVol"], fp.European(strike=strike, maturity=1), **WORK)
        assert_covers(row, truth, moved - truth)


@pytest.mark.parametrize(("paid", "seen"), [(0.3, 0.3), (0.1 + 0.2, 0.3), (0.3, 0.1 + 0.2)])
@pytest.mark.parametrize("maturity", [None, 1])
def test_a_fixing_on_the_date_sees_the_spot_after_the_drop(paid, seen, maturity):
    model = paying(fp.Dividends(times=[paid], cash=5), rate=0)
    life = maturity or seen
    for contract in (
        fp.Payoff(f"S({seen!r})" if maturity else "S", maturity=life),
        fp.Asian(strike=0, maturity=life, fixings=[seen]),
        fp.Script("pay(S(t), T)", params={"t": seen, "T": life}),
    ):
        assert_covers(one(model, contract, **WORK), 95, 1e-10)


def test_a_fixing_just_before_the_date_does_not():
    assert_covers(one(paying(FIVE, rate=0), fp.Payoff("S(0.4999)", maturity=1), **WORK), 100, 1e-10)


@pytest.mark.parametrize(
    "barrier", [{"lower": 85}, {"lower": 97}, {"upper": 125}], ids=["far", "near", "above"]
)
@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_continuous_barrier(barrier, kind):
    ((side, level),) = barrier.items()
    knock = "down-and-out" if side == "lower" else "up-and-out"
    contract = fp.Barrier(strike=105, maturity=1, kind=kind, barrier=level, knock=knock)
    truth = market_oracles.with_dividends(MODELS["BlackScholes"], contract, **barrier)
    assert_covers(one(MODELS["BlackScholes"], contract, rtol=1e-2, max_work=1e8), truth, 1e-8)


@pytest.mark.parametrize("fixings", [None, [0.5, 1], [0.25, 1]])
def test_extremes_and_barriers_see_the_drop(fixings):
    """With next to no noise the spot rises, drops by 30, and ends above where it began."""
    model = paying(fp.Dividends(times=[0.5], cash=30), vol=1e-7, rate=0.4)
    low, discount = 100 * math.exp(0.2) - 30, math.exp(-0.4)
    sees = fixings != [0.25, 1]
    lookback = fp.Lookback(strike=200, maturity=1, kind="put", fixings=fixings)
    row = one(model, lookback, **WORK)
    assert_covers(row, discount * (200 - (low if sees else 100 * math.exp(0.1))), 1e-4)
    row = one(model, fp.OneTouch(maturity=1, lower=93, fixings=fixings), **WORK)
    assert_covers(row, math.exp(-0.2) * sees, 1e-9)
    # Only a continuous watch sees the peak before the drop.
    row = one(model, fp.Lookback(strike=100, maturity=1, fixings=fixings), **WORK)
    assert_covers(row, discount * ((low * math.exp(0.2) if fixings else low + 30) - 100), 1e-4)


def test_a_discrete_barrier_on_the_date():
    contract = fp.NoTouch(maturity=1, lower=95, fixings=[0.5])
    truth = DISCOUNT * oracles.black_digital(100 * math.exp(0.025), 100, 0.2 * math.sqrt(0.5))
    assert_covers(one(paying(FIVE), contract, **WORK), truth, 1e-10)


def test_a_dividend_larger_than_the_spot_leaves_zero():
    model = paying(fp.Dividends(times=[0.5], cash=100))
    left = math.exp(-0.025) * oracles.black(100 * math.exp(0.025), 100, 0.2 * math.sqrt(0.5))
    assert_covers(one(model, fp.Payoff("S", maturity=1), **WORK), left)
    put = fp.European(strike=10, maturity=1, kind="put")
    assert_covers(one(model, put, **WORK), market_oracles.with_dividends(model, put), 1e-8)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "LocalVol"])
def test_a_spot_of_zero_stays_there(name):
    model = dataclasses.replace(MODELS[name], dividends=fp.Dividends(times=[0.5], cash=1e4))
    put = dataclasses.replace(CALL, kind="put")
    assert_covers(one(model, put, **WORK), 100 * DISCOUNT, 1e-9)


@pytest.mark.parametrize(
    "dividends",
    [fp.Dividends(times=[1.0001, 2], cash=50), fp.Dividends(times=[]), fp.Dividends(times=[0.5])],
)
def test_dividends_after_maturity_or_of_nothing_do_nothing(dividends):
    assert_covers(one(paying(dividends), CALL, **WORK), BASE_PRICE, 1e-9)


def test_each_asset_has_its_own():
    model = fp.BlackScholes(
        spot=[100, 100, 80], vol=0.2, rate=0.05, correlation=0.4, dividends=[FIVE, None, MIXED]
    )
    truths = [CASH_PRICE, BASE_PRICE, market_oracles.with_dividends(paying(MIXED, spot=80), CALL)]
    for name, truth in zip(["S1", "S2", "S3"], truths, strict=True):
        row = one(model, fp.Payoff(f"max({name} - 100, 0)", maturity=1), **WORK)
        assert_covers(row, truth, 5e-7)


@pytest.mark.parametrize("scheme", GAUSSIAN_SCHEMES)
def test_a_date_off_the_grid_in_each_scheme(scheme):
    model = paying(fp.Dividends(times=[0.37], cash=20))
    row = one(model, CALL, fp.MonteCarlo(scheme=scheme, steps=32, paths=20_000))
    assert_near(row, market_oracles.with_dividends(model, CALL), 0.06)


@pytest.mark.parametrize(
    ("greek", "field"), [("delta", "spot"), ("vega", "vol"), ("rho", "rate"), ("theta", None)]
)
def test_greeks(greek, field):
    def moved(step):
        if field is None:
            model = paying(fp.Dividends(times=[0.5 - step], cash=5))
            return market_oracles.with_dividends(
                model, dataclasses.replace(CALL, maturity=1 - step)
            )
        model = paying(FIVE, **{field: getattr(BASE, field) + step})
        return market_oracles.with_dividends(model, CALL)

    (row,) = fp.greeks(paying(FIVE), CALL, greek, **WORK).to_dicts()
    assert_covers(row, oracles.slope(moved, 1e-3), 1e-5, key="value")


@pytest.mark.parametrize("name", NEW)
def test_notes_against_plain_simulation(name):
    model, dates = MODELS[name], [0.5, 1]
    note = fp.Autocall(dates=dates, coupon=0.05, trigger=0.95, protection=0.8)
    text = "if S(0.5) >= 95:\n pay(1.05, 0.5)\n stop()\n"
    text += "pay(1.05 if S(1) >= 95 else 1 if S(1) >= 80 else S(1)/100, 1)"
    final = "(S(0.5) < 95)*where(S >= 95, 1.05, where(S >= 80, 1, S/100))"
    legs = [fp.Payoff("1.05*(S >= 95)", maturity=0.5), fp.Payoff(final, maturity=1)]
    plain = fp.price(model, legs, fp.MonteCarlo(steps=40, paths=30_000))
    flows, noise = plain["price"].to_numpy(), plain["std_error"].to_numpy()
    assert noise.max() < 4e-3
    # The legs nearly cancel, so the whole is far less noisy than either.
    whole = one(model, note, fp.MonteCarlo(steps=40, paths=30_000), seed=1)
    assert whole["std_error"] < 1.5e-3
    for contract in (note, fp.Script(text)):
        row = one(model, contract, rtol=2e-3, max_work=1e8)
        assert_covers(row, whole["price"], 4 * whole["std_error"])
        found = fp.cashflows(model, contract, rtol=1e-2, max_work=1e8)
        errors = found["value_error"].to_numpy()
        assert errors.max() < 0.012
        assert (abs(found["value"].to_numpy() - flows) <= errors + 4 * noise).all()


@pytest.mark.parametrize("name", ["Heston", "LocalVol"])
def test_the_same_bits_on_threads_and_on_an_executor(name):
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        frames = [
            fp.price(MODELS[name], CALL, seed=5, **WORK, **where).drop("seconds")
            for where in ({"threads": 1}, {"threads": 2}, {"executor": pool})
        ]
    assert frames[0].rows() == frames[1].rows() == frames[2].rows()


@pytest.mark.parametrize(
    ("model", "reason"),
    [(paying(FIVE), "dividends"), (fp.LocalVol(spot=100, surface=SURFACE), "local vol")],
)
def test_the_expansion_refuses(model, reason):
    controls = [fp.MonteCarlo(steps=2, paths=64, control=name) for name in ("hybrid", "newton")]
    for method in (fp.Expansion(), *controls):
        with pytest.raises(ValueError, match=reason):
            fp.price(model, CALL, method)
    with pytest.raises(ValueError, match=reason):
        fp.density(model, CALL, [100])


@pytest.mark.parametrize(("sampler", "paths"), [(fp.FullTree(), None), (fp.TBBA(), 20_000)])
def test_a_tree_pays_the_dividends(sampler, paths):
    method = fp.MonteCarlo(scheme=fp.Kusuoka(), sampler=sampler, steps=6, paths=paths)
    row = one(paying(FIVE), fp.Payoff("S", maturity=1), method)
    # The dividend is a hundred times this room.
    assert row["price"] == pytest.approx(100 - 5 * math.exp(-0.025), abs=0.05)


BAD = {
    "times must rise": lambda: fp.Dividends(times=[1, 0.5], cash=1),
    "not after today": lambda: fp.Dividends(times=[0, 1], cash=1),
    "cash must be 0 or more": lambda: fp.Dividends(times=[1], cash=-1),
    "cash[0] must be a finite number": lambda: fp.Dividends(times=[1], cash=[math.nan]),
    "write 2% as 0.02": lambda: fp.Dividends(times=[1], proportional=2),
    "for a continuous yield, use dividend_yield": lambda: paying(0.02),
    "1 schedule(s) for 2 asset(s)": lambda: paying(FIVE, spot=[100, 90]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_arguments(message):
    with pytest.raises((ValueError, TypeError)) as caught:
        BAD[message]()
    assert message in str(caught.value)


@pytest.mark.parametrize("name", ["BlackScholes", "CEV", "Heston", "LocalVol"])
def test_simulated_paths_drop_on_the_date(name):
    frame = fp.simulate(MODELS[name], [0.2 - 1e-8, 0.2], paths=50, steps=4)
    before, after = frame["S"].to_numpy().reshape(-1, 2).T
    assert before.std() > 3
    # Eight deviations of the move in between.
    assert after == pytest.approx(0.98 * before - 3, abs=0.02)


def test_a_continuous_variance_swap_counts_the_drop():
    dividends = fp.Dividends(times=[0.5], proportional=0.2)
    model = fp.BlackScholes(spot=100, vol=0.2, dividends=dividends)
    assert_covers(one(model, fp.VarianceSwap(strike=0, maturity=1)), 0.04 + math.log(0.8) ** 2)
