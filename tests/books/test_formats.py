"""One trade means the same in a workbook, a frame and a CSV file, and so does a market."""

import datetime
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fewpaths as fp
from books.saving import CALL, NO_RATE, PUT, TRADE, check, price, rows_of, workbook
from fewpaths._books import xlsx

STRIKE, MATURITY, RATE = "E2", "F2", "G2"


@pytest.fixture
def excel(tmp_path):
    def write(change=lambda book, sheet: None, cells=(), **options):
        return workbook(tmp_path / "book.xlsx", rows_of(dict(cells)), change, **options)

    return write


def formatted(place, value, code):
    return lambda book, sheet: sheet.write(place, value, book.add_format({"num_format": code}))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (formatted(STRIKE, 1.05, "0.0%"), "105% may be a share of the spot"),
        (formatted(STRIKE, 1.05, 9), "105% may be a share of the spot"),
        (formatted(STRIKE, 100, '0"%"'), CALL),
        (formatted(RATE, 0.05, "0%"), CALL),
        (formatted(MATURITY, 365, "[h]:mm"), CALL),
        (formatted(RATE, 0.05, "[h]:mm"), "column rate: the cell must be a number"),
        (lambda _, sheet: sheet.write(RATE, "=0.025*2"), "never computed"),
        (
            lambda _, sheet: sheet.write_array_formula("F2:G2", "{=A9:B9}"),
            "column rate: the cell's",
        ),
        (lambda _, sheet: sheet.write_formula(RATE, "=0.025*2", None, 0.05), CALL),
        (lambda _, sheet: sheet.write_formula(RATE, "=NA()", None, "#N/A"), "holds an error"),
        (lambda _, sheet: sheet.merge_range("F2:G2", 1), "merged with another column's"),
        (lambda _, sheet: sheet.merge_range("A2:A3", "BlackScholes"), CALL),
        (lambda _, sheet: sheet.write_row("H1", ["barrier"]) or sheet.write("H2", "=A9"), CALL),
    ],
)
def test_what_a_workbook_shows_counts(excel, change, expected):
    check(excel(change), expected)


def test_a_percentage_under_a_header_in_percent_is_scaled_once(excel):
    check(excel(formatted(RATE, 0.05, "0%"), {"rate": ..., "Rate (%)": (5, 5)}), [CALL, CALL])


def test_a_serial_counts_from_the_workbook_s_epoch(excel):
    days = (datetime.date(2027, 12, 21) - datetime.date(1904, 1, 1)).days
    check(excel(cells={"maturity": days}, date_1904=True), CALL)


def test_a_panic_in_the_reader_is_a_refusal(excel):
    with pytest.raises(ValueError, match="cannot be read"):
        price(excel(formatted(RATE, -1e15, "[h]:mm")))


def test_a_hidden_sheet_is_read_only_by_name(excel):
    def add(book, _):
        old = book.add_worksheet("Old")
        for at, row in enumerate(rows_of({"kind": "put"})):
            old.write_row(at, 0, row)
        old.hide()

    check(path := excel(add), CALL)
    assert "skipped: sheet Old" in repr(fp.Book.read(path))
    check(path, PUT, sheet="Old")


def test_a_format_that_hides_errors_warns_of_a_blank(excel, monkeypatch):
    class Unknown(xlsx.Package):
        is_xlsx = property(lambda _: False, lambda *_: None)

    monkeypatch.setattr("fewpaths._books.workbooks.Package", Unknown)
    with pytest.warns(UserWarning, match="sheet row 3 takes a default for a blank cell"):
        check(excel(cells={"rate": (0.05, None)}), [CALL, NO_RATE])


def test_a_workbook_s_other_columns_keep_their_types_and_digits(excel, tmp_path):
    cells = {"id": (1234567890123456, 1234567890123457), "long": (77, 1), "mark": (1.5, 2)}
    cells |= {"day": datetime.date(2026, 1, 5), "ok": True, "mixed": (1234567890123456, "007")}
    with zipfile.ZipFile(excel(cells=cells)) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path := tmp_path / "long.xlsx", "w") as new:
        for name, data in parts.items():
            new.writestr(name, data.replace(b"<v>77<", b"<v>1234567890123456789<"))
    frame = price(path).select(*cells)
    assert frame.dtypes == [pl.Int64, pl.Int64, pl.Float64, pl.Date, pl.Boolean, pl.String]
    assert frame.rows() == [
        (1234567890123456, 1234567890123456789, 1.5, cells["day"], True, "1234567890123456"),
        (1234567890123457, 1, 2.0, cells["day"], True, "007"),
    ]


@pytest.mark.parametrize(
    ("index", "options"), [(["id", "kind"], {}), ("kind", {}), ("id", {"drop": False})]
)
def test_a_frame_s_index_counts(index, options):
    frame = pd.DataFrame([TRADE | {"id": "A", "kind": "put"}]).set_index(index, **options)
    assert check(frame, PUT).columns[:3] == ["row", "id", "contract"]


def test_a_pandas_frame_s_other_columns_keep_their_types():
    cells = {"id": 2**62 + 1, "mark": 2.0, "when": pd.Timestamp("2026-01-05 10:15")}
    cells |= {"cost": Decimal("1.10"), "note": "007"}
    frame = pd.DataFrame([TRADE | cells] * 2, index=[7, 3]).astype({"id": "Int64"})
    result = check(frame, [CALL] * 2)
    assert result.columns[1:6] == list(cells)
    assert result.select(*cells).row(0) == tuple(cells.values())
    assert result.schema["mark"] == pl.Float64


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_a_duration_is_a_maturity_and_no_other_number(frame):
    check(frame([TRADE | {"maturity": datetime.timedelta(365)}]), CALL)
    check(frame([TRADE | {"spot": datetime.timedelta(100)}]), "column spot")


def test_numpy_s_months():
    frame = pd.DataFrame([TRADE] * 2).astype(object)
    frame.iat[0, 5] = frame.iat[1, 2] = np.timedelta64(12, "M")
    check(frame, [CALL, "is a duration"])


@pytest.mark.parametrize("frame", [pl.DataFrame([TRADE]), pd.DataFrame([TRADE])])
def test_a_book_may_be_empty(frame):
    assert price(frame[:0]).shape == (0, price(frame).width)


MARKET = 'version = 1\n[m]\nmodel = "BlackScholes"\nspot = 100\nvol = 0.2\nrate = 0.05\n'
ON_MARKET = pl.DataFrame({"model": "m", "contract": "European", "strike": 100, "maturity": 1})


@pytest.mark.filterwarnings("ignore:the file is not UTF-8")
@pytest.mark.parametrize(
    "data",
    [
        MARKET.replace("\n", "\r").encode(),
        MARKET.replace(" = ", "\u00a0=\u00a0").encode(),
        MARKET.replace('"', "”").encode(),
        f"```toml\n{MARKET}```\n".encode(),
        MARKET.replace("= 1\n", '= "1"\n').encode(),
        f'title = "表"\n{MARKET}'.encode("cp932"),
        f'# 金利のカーブ\nnote = "ソース表"\n{MARKET}[meta]\nby = "me"'.encode("cp932"),
    ],
)
def test_market_files_as_people_save_them(tmp_path, data):
    (path := tmp_path / "market.toml").write_bytes(data)
    check(ON_MARKET, CALL, market=path)


def test_a_dash_in_an_equation_is_a_minus():
    entry = {"model": "SDE", "equations": "dS = (0.1 – 0.05)*S*dt + 0.2*S*dW", "rate": 0.05}
    check(ON_MARKET, CALL, market={"m": entry | {"initial": {"S": 100}}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"foo = 1\n{MARKET}", "'foo' outside any model"),
        (f"{MARKET}[defaults]\ndividend_yield = 0.03", "'defaults.dividend_yield' outside"),
        (MARKET.replace("= 1\n", "= 2\n"), "has version 2"),
    ],
)
def test_a_key_that_nothing_reads_is_refused(tmp_path, text, message):
    (path := tmp_path / "market.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        price(ON_MARKET, market=path)


@pytest.mark.parametrize(
    ("line", "problem"),
    [("div = 0.03", "does not take div"), ("Rate = 0", "twice"), ('dividend_yield = "-"', "'-'")],
)
def test_a_wrong_entry_stops_its_rows(tmp_path, line, problem):
    (path := tmp_path / "market.toml").write_text(MARKET + line)
    check(ON_MARKET, problem, market=path)
