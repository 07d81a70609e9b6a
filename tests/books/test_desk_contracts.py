"""Contracts on returns and between two barriers, as rows of a book."""

import pytest

import fewpaths as fp
from books.saving import CALL, check, price

MODEL = fp.BlackScholes(spot=100, vol=0.2, rate=0.05)
FORWARD = {"contract": "Forward Start", "strike": ..., "start": "6M"}
CLIQUET = {"contract": "cliquet", "strike": ..., "fixings": 4}
SWAP = {"contract": "Variance Swap", "strike": "10%"}
DOUBLE = {"contract": "DoubleBarrier", "lower": 80, "upper": 130}
NO_TOUCH = {"contract": "No-Touch", "strike": ..., "lower": 80}
ONE_TOUCH = NO_TOUCH | {"contract": "one_touch"}
BAND = {"strike": 100, "maturity": 1, "lower": 80, "upper": 130}
STRUCK = fp.ForwardStart(start=0.2, maturity=1, moneyness=1.05)
CAPPED = fp.Cliquet(maturity=1, fixings=4, local_cap=0.05, global_floor=0)


@pytest.mark.parametrize(
    ("cells", "contract"),
    [
        (FORWARD | {"Call/Put": "P"}, fp.ForwardStart(start=0.5, maturity=1, kind="put")),
        (FORWARD | {"start": "2027-03-04", "moneyness": "105%"}, STRUCK),
        (FORWARD | {"start": ..., "Start Date": "2027-03-04", "Moneyness (%)": 105}, STRUCK),
        (CLIQUET | {"Local Cap": "5%", "Global Floor": 0, "Start": "2026-12-21"}, CAPPED),
        (CLIQUET | {"Period Cap (%)": 5, "GlobalFloor": 0}, CAPPED),
        (SWAP, fp.VarianceSwap(strike=0.1, maturity=1)),
        (SWAP | {"strike": ..., "Strike (%)": 10}, fp.VarianceSwap(strike=0.1, maturity=1)),
        *[(DOUBLE | {"knock": k}, fp.DoubleBarrier(**BAND)) for k in ("KO", "Knock-Out", None)],
        *[(DOUBLE | {"knock": k}, fp.DoubleBarrier(**BAND, knock="in")) for k in ("ki", "knockin")],
        (DOUBLE | {"Barrier Type": "Knock In"}, fp.DoubleBarrier(**BAND, knock="in")),
        (NO_TOUCH | {"lower": ..., "Lower Barrier": "$80"}, fp.NoTouch(maturity=1, lower=80)),
        (
            ONE_TOUCH | {"Upper Barrier": 130, "Monitoring Dates": "[6M, 1Y]", "Touched": "No"},
            fp.OneTouch(maturity=1, lower=80, upper=130, fixings=[0.5, 1]),
        ),
    ],
    ids=str,
)
def test_a_row_has_the_price_of_its_contract(save, cells, contract):
    expected = fp.price(MODEL, contract)["price"][0]
    assert price(save(cells))["price"][0] == pytest.approx(expected, rel=1e-9)


def test_many_variance_swaps_on_an_entry_of_the_market(save, tmp_path):
    (market := tmp_path / "market.toml").write_text('[a]\nmodel="BlackScholes"\nspot=100\nvol=0.3')
    cells = SWAP | {"model": "a", "spot": ..., "vol": ..., "rate": ...}
    path = save(cells | {"strike": tuple(f"{k}%" for k in range(1, 21))})
    check(path, [0.09 - (k / 100) ** 2 for k in range(1, 21)], market=market)


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        (FORWARD | {"Strike (%)": 105}, "may give moneyness"),
        (FORWARD | {"Moneyness (%)": 1.05}, "may give moneyness"),
        (FORWARD | {"start": "2026-01-05"}, "is before as_of"),
        (CLIQUET | {"Period Cap": 5}, "may give local_cap"),
        (CLIQUET | {"Monthly Cap": 0.02}, "may be a limit"),
        (CLIQUET | {"Start Date": "2027-03-04"}, "is not today"),
        (CLIQUET | {"fixings": "[2026-06-21, 2027-06-21]"}, "already running"),
        (SWAP | {"Start": "2026-01-05"}, "is not today"),
        (SWAP | {"Realised Variance": 0.03}, "returns so far"),
        (DOUBLE | {"lower": "80%"}, "may be a share of the spot"),
        (DOUBLE | {"knock": "up-and-in"}, "'out', 'in'"),
        (DOUBLE | {"knock": "KO", "Barrier Type": "KI"}, "disagrees"),
        (DOUBLE | {"Type": "Knock-In"}, "may give knock"),
        (DOUBLE | {"In/Out": "In"}, "may give knock"),
        (DOUBLE | {"Cash Rebate": 2}, "is a rebate"),
        (NO_TOUCH | {"Barrier Level": 120}, "may give upper"),
        (NO_TOUCH | {"Touched": "yes"}, "the barrier was hit"),
        (NO_TOUCH | {"Payout": 1000}, "may be what it pays"),
        (ONE_TOUCH | {"Pay At": "Expiry"}, "at the hit"),
        ({"Lower": 80}, "do not take it"),
        ({"Upper Barrier": 130}, "tells of a barrier"),
        ({"Option Type": "Cliquet"}, "may give kind"),
    ],
    ids=str,
)
def test_a_term_that_would_be_lost_stops_the_row(save, cells, problem):
    check(save(cells), problem)


@pytest.mark.parametrize(
    "cells",
    [
        {"Start": "soon", "Moneyness": "ATM", "Local Cap": 5, "global_floor": "N/A"},
        {"Start Date": "2026-01-05", "Moneyness (%)": 1, "Total Cap": 1e6, "Lower Bound": 3},
        {"Product": "Cliquet", "Touched": "yes", "Pay At": "Expiry", "In/Out": "In"},
        {"maturity": "12/21/2027", "Start": "25/03/2026"},
        {"vol": "0.200", "Moneyness": "1,05"},
    ],
    ids=str,
)
def test_their_names_pass_through_on_other_rows(save, cells):
    frame = check(save(cells), CALL)
    assert set(cells) - {"vol"} <= set(frame.columns)


def test_a_unit_that_does_not_fit_stops_only_the_rows_that_take_it(save):
    text = (
        "model,contract,spot,vol,rate,strike,maturity,start,moneyness\n"
        ",,USD,%,%,USD,years,years,%\n"
        "BlackScholes,European,100,20,5,100,1,,1.05\n"
        "BlackScholes,ForwardStart,100,20,5,,1,0.5,1.05\n"
    )
    check(save(text), [CALL, "may give moneyness"])
