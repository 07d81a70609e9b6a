"""Changes of price under moves, against Black's formula and against prices of the moved market."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fewpaths as fp
from helpers import one

STOCK = fp.BlackScholes(spot=100, vol=0.2, rate=0.03)
HESTON = fp.Heston(spot=100, v0=0.04, kappa=1.5, theta=0.05, vol_of_vol=0.5, correlation=-0.7)
CALL = fp.European(strike=105, maturity=1)
BARRIER = {"strike": 100, "maturity": 1, "barrier": 85, "knock": "down-and-out"}


def black(spot, vol, rate=0.03, strike=105):
    d = (np.log(spot / strike) + rate) / vol + vol / 2
    return spot * stats.norm.cdf(d) - strike * np.exp(-rate) * stats.norm.cdf(d - vol)


def test_every_combination_has_its_change():
    moves = {"spot": [-0.5, 0, 0.1], "vol": [-0.05, 0], "rate": 0.01, "d_strike": [0, 5]}
    frame = fp.scenarios(STOCK, CALL, moves)
    assert frame.columns[:9] == ["row", "contract", *moves, "price", "change", "error"]
    assert frame["spot"].to_list() == [-0.5] * 4 + [0] * 4 + [0.1] * 4
    spot, vol, rate, strike = (frame[name].to_numpy() for name in moves)
    truth = black(100 * (1 + spot), 0.2 + vol, 0.03 + rate, 105 + strike)
    np.testing.assert_allclose(frame["price"], truth, atol=1e-9)
    np.testing.assert_allclose(frame["change"], truth - black(100, 0.2), atol=1e-9)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (STOCK, fp.Barrier(**BARRIER)),
        (STOCK, fp.Barrier(**BARRIER, fixings=252)),
        (STOCK, fp.Digital(strike=200, maturity=1)),
        (STOCK, fp.Bermudan(strike=100, maturity=1, kind="put", exercise=4)),
        (STOCK, fp.Autocall(dates=[0.5, 1], trigger=1, coupon=0.04, protection=0.7, reference=100)),
        (HESTON, fp.Asian(strike=100, maturity=1, fixings=4)),
        (HESTON, fp.European(strike=160, maturity=1)),
    ],
    ids=lambda item: type(item).__name__,
)
@pytest.mark.filterwarnings("ignore:.*barrier")
def test_a_change_is_that_of_two_finer_prices(model, contract):
    frame = fp.scenarios(model, contract, {"spot": [-0.3, -0.01, 0.6]}, rtol=3e-3)
    today = one(model, contract, rtol=5e-4)
    for row in frame.rows(named=True):
        moved = one(dataclasses.replace(model, spot=100 * (1 + row["spot"])), contract, rtol=5e-4)
        slack = today["error"] + moved["error"]
        assert row["converged"]
        assert abs(row["change"] - moved["price"] + today["price"]) <= row["error"] + slack
        assert row["error"] <= 3.3e-3 * max(today["price"], moved["price"], 0.05)


def test_common_paths_make_a_small_change_sharper_than_a_price():
    asian, method = fp.Asian(strike=100, maturity=1, fixings=4), fp.MonteCarlo(steps=8, paths=4096)
    change = fp.scenarios(HESTON, asian, {"kappa": 0.01}, method)["std_error"][0]
    assert 0 < change < fp.price(HESTON, asian, method)["std_error"][0] / 50


def test_what_the_greeks_hold_stays():
    note = fp.Autocall(dates=[0.5, 1], trigger=1, coupon=0.04, protection=0.7)
    struck = dataclasses.replace(note, reference=100)
    first, second = (
        fp.scenarios(STOCK, own, {"spot": -0.2})["change"][0] for own in (note, struck)
    )
    assert first == second < -0.03


def test_vol_moves_what_vega_measures():
    moved = fp.scenarios(HESTON, CALL, {"vol": 0.05}, rtol=1e-4).row(0, named=True)
    truth = one(dataclasses.replace(HESTON, v0=0.25**2), CALL, rtol=1e-4)
    assert moved["price"] == pytest.approx(truth["price"], rel=3e-4)
    curve = dataclasses.replace(STOCK, vol=fp.VolCurve(times=[0.5, 1], vols=[0.22, 0.2]))
    frame = fp.scenarios(curve, CALL, {"vol": 0.05, "spot": 0.1})
    assert frame["price"][0] == pytest.approx(black(110, 0.25), rel=1e-9)


def test_the_expansion_gives_changes_without_a_bound():
    frame = fp.scenarios(STOCK, CALL, {"spot": [0, 0.05]}, fp.Expansion())
    assert frame["change"].to_list() == pytest.approx(
        [0, black(105, 0.2) - black(100, 0.2)], abs=0.02
    )
    assert frame["error"].is_null().all()


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ({"spot": [-10, 10]}, r"moves\['spot'\]\[0\] must be above -1.*pass -0.1"),
        ({"vol": [-0.3]}, "move of vol by -0.3.*below 0"),
        ({"kappa": [1]}, "no parameter 'kappa'.*dividend_yield"),
        ({"spot": []}, "is empty"),
        ({}, "is empty"),
        ({"spot": [float("nan")]}, "spot"),
        ({"price": [1]}, "d_price"),
        ({"spot": np.linspace(0, 1, 200), "vol": np.linspace(0, 0.5, 200)}, "combinations"),
    ],
)
def test_bad_moves_are_refused(moves, message):
    with pytest.raises(ValueError, match=message):
        fp.scenarios(STOCK, CALL, moves)


def test_a_book_keeps_the_rows_and_moves_that_it_can():
    rows = pl.DataFrame(
        {
            "change": ["a", "b", "c"],
            "quantity": [2, -3, 1],
            "model": ["BlackScholes", "BlackScholes", "rates"],
            "contract": ["European", "European", "Swaption"],
            "spot": [100, 100, None],
            "vol": [0.2, 0.03, None],
            "strike": [105, 105, None],
            "fixed_rate": [None, None, 0.04],
            "maturity": [1, 1, 1],
            "tenor": [None, None, 1],
        }
    )
    market = {"rates": {"model": "HJM", "curve": 0.04, "vols": ["0.01"]}}
    book, moves = fp.Book.read(rows, market=market), {"vol": [-0.05, 0.05]}
    with pytest.warns(RuntimeWarning) as caught, ThreadPoolExecutor(2) as pool:
        frame, spread = book.scenarios(moves), book.scenarios(moves, executor=pool)
    assert {str(own.message)[:17] for own in caught} == {"row 1 cannot make", "row 2 has nothing"}
    assert frame.drop("seconds").equals(spread.drop("seconds"))
    assert frame["input_change"].to_list() == [*"aabbcc"]
    truth = [2 * (black(100, vol, 0) - black(100, 0.2, 0)) for vol in (0.15, 0.25)]
    truth += [None, -3 * (black(100, 0.08, 0) - black(100, 0.03, 0)), 0, 0]
    assert frame["position_change"].to_list() == pytest.approx(truth)
    assert frame["method"][4].endswith("no vol to move")
    chart = fp.plot.scenarios(frame.filter(pl.col("row") != 1)).to_dict()
    assert [point["change"] for point in chart["datasets"][chart["data"]["name"]]] == pytest.approx(
        truth[:2]
    )


def test_two_moves_make_a_heat_map():
    frame = fp.scenarios(STOCK, CALL, {"spot": [0, 0.1], "vol": [0, 0.1], "rate": [0, 0.01]})
    with pytest.raises(ValueError, match="filter it down to two"):
        fp.plot.scenarios(frame)
    assert fp.plot.scenarios(frame.filter(pl.col("rate") == 0)).to_dict()["mark"]["type"] == "rect"


def test_a_barrier_that_is_touched_today_stays_touched():
    contracts = [
        fp.OneTouch(maturity=1, upper=100),
        fp.Barrier(**BARRIER | {"barrier": 105}),
        fp.DoubleBarrier(strike=105, maturity=1, lower=101, upper=150, knock="in"),
    ]
    frame = fp.scenarios(STOCK, contracts, {"spot": [-0.2, 0.2]})
    truths = [1, 1, 0, 0, black(80, 0.2), black(120, 0.2)]
    assert frame["price"].to_list() == pytest.approx(truths, abs=0.03)
    terms = {"coupon": 0.02, "protection": 0.7, "protection_fixings": None, "reference": 150}
    with pytest.raises(ValueError, match="a barrier that the move would undo"):
        fp.scenarios(STOCK, fp.Autocall(dates=[0.5, 1], **terms), {"spot": 0.2})
    assert (
        fp.scenarios(
            STOCK, fp.Autocall(dates=[0.5, 1], **terms | {"reference": 100}), {"spot": -0.4}
        )["change"][0]
        < -0.3
    )


def test_a_chart_adds_no_currencies():
    trade = {"model": "BlackScholes", "contract": "European", "spot": 1, "vol": 0.2, "strike": 1}
    rows = pl.DataFrame({"ccy": ["USD", "EUR"], "quantity": 1, "maturity": 1} | trade)
    with pytest.raises(ValueError, match="several of ccy"):
        fp.plot.scenarios(fp.Book.read(rows).scenarios({"spot": [0, 0.1]}))
