"""Writes small books in each format, and reads what became of their rows."""

import csv
import io
import warnings

import pytest
import xlsxwriter

import fewpaths as fp

AS_OF = "2026-12-21"
TRADE = {"model": "BlackScholes", "contract": "European", "spot": 100, "vol": 0.2}
TRADE |= {"strike": 100, "maturity": 1, "rate": 0.05}
# Black and Scholes's values of TRADE: as it is, as a put, with a yield of 3%, and with no rate.
CALL, PUT, PAYING, NO_RATE = 10.450584, 5.573526, 8.652529, 7.965567


@pytest.fixture
def save(tmp_path):
    """Saves text, or the cells that `rows_of` takes, as a CSV file."""

    def write(text, encoding="utf-8"):
        text = text if isinstance(text, str) else as_csv(rows_of(text))
        (path := tmp_path / "book.csv").write_bytes(text.encode(encoding))
        return path

    return write


def price(source, **options):
    return fp.Book.read(source, **{"as_of": AS_OF} | options).price()


def rows_of(cells):
    """A header and rows: TRADE with `cells`, where a tuple has a cell for each row, and `...`
    leaves a column out."""
    cells = {name: cell for name, cell in (TRADE | cells).items() if cell is not ...}
    count = max(len(cell) if isinstance(cell, tuple) else 1 for cell in cells.values())
    columns = [cell if isinstance(cell, tuple) else [cell] * count for cell in cells.values()]
    return [list(cells), *map(list, zip(*columns, strict=True))]


def as_csv(rows, **options):
    csv.writer(text := io.StringIO(), **options).writerows(rows)
    return text.getvalue()


def workbook(path, rows, change=lambda book, sheet: None, **options):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"} | options) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
        change(book, sheet)
    return path


def check(source, expected, column="price", **options):
    """Each row has its expected number, or a problem that holds its expected text."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ of \d+ rows have no result")
        frame = price(source, **options)
    expected = expected if isinstance(expected, list) else [expected]
    for row, wanted in zip(frame.to_dicts(), expected, strict=True):
        if isinstance(wanted, str):
            assert row["price"] is None, row
            assert wanted in row["problem"], row["problem"]
        else:
            assert row["problem"] is None, row["problem"]
            slack = row["error"] * abs(row[column] / row["price"])
            assert row[column] == pytest.approx(wanted, rel=2e-4, abs=slack), row
    return frame
