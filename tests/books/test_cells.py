"""Cells and lines as desks type them."""

import datetime

import pytest

import fewpaths as fp
import oracles
from books.saving import CALL, PUT, as_csv, check, price, rows_of

HEADER, GOOD = as_csv(rows_of({"id": "A", "kind": "put"})).split()
SABR = {"model": "SABR", "spot": ..., "vol": ..., "alpha": 0.2, "beta": 1, "nu": 0}
SABR |= {"correlation": 0, "rate": 0}


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        *[
            (cell, 88)
            for cell in ("3rd Fri Mar 2027", "2027-Mar-19", "Fri, 19 Mar 2027", "19MAR27")
        ],
        *[
            (cell, 88)
            for cell in ("March 19th, 2027", "19-Mar-27", "2027年3月19日", "46465", "88d")
        ],
        ("19/03/2027 12:00", 88.5),
        ("Mar 19 2027 6:00 PM", 88.75),
        ("46465.25", 88.25),
        ("2027-03-19T00:00:00Z", 88),
        ("1Y6M", 547.5),
        ("2 weeks", 14),
    ],
)
def test_dates_and_tenors(save, cell, days):
    assert price(save({"maturity": cell}))["maturity"][0] == pytest.approx(days / 365)


def test_time_zones(save):
    path = save({"maturity": "2026-12-21T16:00-05:00"})
    noon = datetime.datetime(2026, 12, 21, 12, tzinfo=datetime.UTC)
    assert price(path, as_of=noon)["maturity"][0] == pytest.approx(9 / 24 / 365)
    check(path, "only one of it and as_of has a time zone", as_of="2026-12-21 09:30")
    check(save({"maturity": "2027-12-21"}), CALL, as_of=noon)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"spot": "100 USD", "strike": "$100.00", "rate": "500 bps"}, CALL),
        ({"spot": "CHF 100.-", "strike": "100.–", "rate": "5% p.a."}, CALL),
        ({"spot": "1.000,-", "strike": "1000,--", "vol": "20%", "rate": "5%"}, 10 * CALL),
        ({"contract": "Asian", "fixings": "[1]", "past_fixings": "[96%]"}, "a share of the spot"),
        ({"spot": "1 000", "strike": "1'000"}, 10 * CALL),
        ({"spot": "$100", "strike": "€100"}, "their currencies differ"),
        ({"dividend_yield": "$2"}, "'$2' is not a number"),
        ({"spot": "1 00"}, "is not a number"),
        ({"spot": "10²"}, "is not a number"),
        ({"maturity": "Fri Mar 2027"}, "not one whole date"),
        ({"maturity": "Mon 19 Mar 2027"}, "not one whole date"),
        ({"strike": "105\uff05"}, "may be a share of the spot"),
        ({"spot": 1, "strike": "100%"}, CALL / 100),
        (SABR | {"forward": "4%", "strike": "4%"}, 0.04 * 0.07965567),
        (SABR | {"forward": 0.04, "strike": "105%"}, "may be a share of the forward"),
        ({"contract": "Asian", "fixings": "[6M, 1Y]"}, 8.1112),
        ({"contract": "Asian", "fixings": "[0.5,1]"}, 8.1112),
        ({"contract": "Asian", "fixings": "1M"}, "one date or a frequency"),
        ({"contract": "Asian", "fixings": "[2026-06-21, 1]"}, "give past_fixings a value for each"),
    ],
    ids=str,
)
def test_a_cell_is_read_or_refused(save, cells, expected):
    check(save(cells), expected)


@pytest.mark.parametrize(
    ("cell", "values"),
    [
        ("[96,102]", (96, 102)),
        ("[96 1020]", (96, 1020)),
        ("[5 700, 5 900]", (5700, 5900)),
        ("[5,700.0; 5,900.0]", (5700, 5900)),
        *[(cell, None) for cell in ("[5,700]", "[5 700]", "[5,700,5,900]", "[96,5, 102,5]")],
    ],
)
def test_lists(save, cell, values):
    path = save({"contract": "Asian", "fixings": "[1]", "past_fixings": cell})
    if values is None:
        check(path, "in two ways")
    else:
        assert fp.Book.read(path)._trades[0].contract.past_fixings == values


@pytest.mark.parametrize(("past", "left"), [("[96]", (0, 1)), ("[96, 97]", (1,))])
def test_today_s_fixing_is_past_if_it_has_a_value(save, past, left):
    schedule = "[2026-06-21, 2026-12-21, 2027-12-21]"
    path = save({"contract": "Asian", "fixings": schedule, "past_fixings": past})
    assert fp.Book.read(path, as_of="2026-12-21")._trades[0].contract.fixings == left


def test_a_running_lookback(save):
    terms = {"maturity": 1, "kind": "put"}
    model = fp.BlackScholes(spot=100, vol=0.2, rate=0.05)
    running, fresh = (
        oracles.lookback(model, fp.Lookback(**terms, past_extreme=past)) for past in (120, None)
    )
    cells = terms | {"contract": "Lookback", "strike": ...}
    path = save(cells | {"Past Extreme": (120, "$120", None, "120%", "N/A")})
    check(path, [running, running, fresh, "may be a share of the spot", "is no value"])

    cells |= {"fixings": "[2026-06-21, 2027-12-21]", "past_extreme": (100, None)}
    # With one fixing to come, it is a put struck at the maximum so far.
    check(save(cells), [PUT, "give their extreme as past_extreme"])


@pytest.mark.parametrize(
    ("text", "expected", "skipped"),
    [
        (f"```csv\n{HEADER}\n{GOOD}\n```\n", [PUT], "2 title lines"),
        (f"{HEADER}\n{GOOD}\n{HEADER.upper()}\n{GOOD}\n", [PUT, PUT], "1 header line"),
        (f"{HEADER}\n{GOOD}\nGrand Total,,100\nEnd of report\n", [PUT], "1 title line, 1 total"),
        (f"{HEADER}\n,,USD,,USD,years,-,,\n{GOOD}\n", [PUT], "1 unit line"),
        (
            f"{HEADER}\n,,,%,,days,bp,,\nBlackScholes,European,100,20,100,365,500,A,P",
            [PUT],
            "1 unit",
        ),
        (f"Trades\n{GOOD}\n{HEADER}\n{GOOD}\n", ["line 2: it lies above", PUT], "1 title line"),
        (f"T\n{HEADER}\n{GOOD}\n,,100,0.2,100,1,0.05,B,\n", [PUT, "it is blank"], "1 title line"),
        (f"T\n{HEADER}\n{GOOD.replace(',A', ',Total')}\n", [PUT], "1 title line>"),
        (f"T\n{HEADER},barrier,note\n{GOOD}\n", [PUT], "1 title line>"),
        (f'T\n{HEADER},note\n{GOOD},"two,\nlines"\n', [PUT], "1 title line>"),
        (f"|{HEADER}|\n|{'---,' * 8}---|\n|{GOOD}|".replace(",", " | "), [PUT], "1 unit line"),
    ],
)
def test_every_line_is_a_trade_or_reported_or_counted(save, text, expected, skipped):
    check(path := save(text), expected)
    assert f"skipped: {skipped}" in repr(fp.Book.read(path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'{HEADER},note\n{GOOD},"a\n{GOOD},b\n{GOOD},c"\n', "line 2 opens a quote"),
        (f"{HEADER}\n,,,%,,,,,\n{GOOD}\n", "column vol is in '%', which does not fit"),
        (f"{HEADER}\n,,000s,,,years,,,\n{GOOD}\n", "column spot is in '000s'"),
        (f"{HEADER},Model\n{GOOD},x\n", "the column 'model' twice"),
    ],
)
def test_a_file_in_doubt_is_refused(save, text, message):
    with pytest.raises(ValueError, match=message):
        price(save(text))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_byte_order_mark_is_no_part_of_a_header(save, encoding):
    rows = [row[::-1] for row in rows_of({"kind": "put"})]
    frame = check(save(as_csv(rows), "utf-8-sig"), PUT, encoding=encoding)
    assert frame.columns[:2] == ["row", "contract"]
