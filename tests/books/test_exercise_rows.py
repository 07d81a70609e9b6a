"""Rows with early exercise give the contract that they state, or say what is missing."""

import polars as pl
import pytest

import fewpaths as fp

PUT = {"strike": 100, "maturity": 1, "kind": "put"}
ROW = {"model": "BlackScholes", "contract": "European", "spot": 100, "vol": 0.2, "rate": 0.05} | PUT
PAIR = {"contract": "WorstOf", "spot": "[100, 95]"}
AMERICAN, MONTHLY = fp.American(**PUT), fp.Bermudan(**PUT, exercise=12)
HALVES = fp.Bermudan(**PUT, exercise=[0.5, 1])


def read(*rows, **options):
    return fp.Book.read(pl.DataFrame([ROW | row for row in rows]), as_of="2026-12-21", **options)


@pytest.mark.parametrize(
    ("cells", "contract"),
    [
        ({"contract": "American"}, AMERICAN),
        ({"contract": "american", "Style": "American", "exercise": "A"}, AMERICAN),
        ({"Exercise Style": "American"}, AMERICAN),
        ({"is_american": "true"}, AMERICAN),
        ({"contract": "Bermudan", "exercise": 12}, MONTHLY),
        ({"Exercise Type": "Bermudan", "Exercise Dates": 12}, MONTHLY),
        ({"exercise": "[6M, 1Y]"}, HALVES),
        ({"Exercise Dates": "2026-06-21; 6M; 2027-12-21", "Early Exercise": "Y"}, HALVES),
        (PAIR | {"exercise": "American"}, fp.WorstOf(**PUT, exercise="american")),
        (PAIR | {"exercise": 4}, fp.WorstOf(**PUT, exercise=4)),
        (PAIR | {"exercise": "European", "Call Dates": "none"}, fp.WorstOf(**PUT)),
    ],
    ids=str,
)
def test_a_row_is_its_contract(cells, contract):
    assert read(cells)._trades[0].contract == contract


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        ({"exercise": "Bermudan"}, "needs its dates"),
        ({"contract": "Bermudan"}, "Bermudan needs it"),
        ({"contract": "American", "exercise": "European"}, "disagree"),
        ({"Exercise Dates": "[6M]", "Exercise Style": "American"}, "disagree"),
        ({"Exercise Style": "European", "Exercise Dates": "[6M]"}, "disagree"),
        ({"contract": "Digital", "exercise": "American"}, "Digital has no early exercise"),
        ({"exercise": 100}, "a count of dates or a price"),
        (PAIR | {"exercise": 1}, "a yes or a no"),
        ({"exercise": "soon"}, "column exercise: 'soon' is no schedule"),
        ({"exercise": "[2026-01-05]"}, "before as_of"),
        ({"exercise": "[2Y]"}, "exercise must lie between 0 and maturity"),
    ],
    ids=str,
)
def test_a_bad_row_says_why(cells, problem):
    with pytest.warns(UserWarning, match="no result"):
        assert problem in read(cells).price()["problem"][0]


def test_a_market_file_names_such_a_contract():
    market = {"contracts": {"put": {"contract": "Bermudan", "exercise": ["6M", "1Y"]}}}
    assert read({"contract": "put"}, market=market)._trades[0].contract == HALVES


def test_many_rows_keep_each_its_own_style():
    rows = [{"strike": 100 + k, "exercise": "American" if k % 2 else "European"} for k in range(40)]
    with pytest.warns(UserWarning, match="20 of 40 rows have no result"):
        frame = read(*rows).price(fp.Expansion())
    assert frame["price"].is_null().to_list() == [False, True] * 20


def test_the_bracket_comes_last_and_gives_way_to_the_books_own_columns():
    frame = read({"contract": "American", "Lower": "x"}, columns={"Lower": None}).price()
    assert frame.columns[-3:] == ["problem", "price_lower", "upper"]
    assert frame["Lower"][0] == "x"
    assert frame["price_lower"][0] < 6.0904 < frame["upper"][0]


def test_unreadable_dates_are_not_called_missing_too():
    row = {"model": "BlackScholes", "contract": "Bermudan", "spot": 1, "vol": 0.2, "strike": 1}
    book = fp.Book.read(pl.DataFrame(row | {"maturity": 1, "exercise_dates": "soon"}))
    with pytest.warns(UserWarning, match="'soon' is no schedule"):
        assert "missing" not in book.price()["problem"][0]
