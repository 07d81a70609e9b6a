"""A frame as a workbook, in which each value keeps its type and every digit."""

import datetime
import io
from decimal import Decimal
from typing import Any

import polars as pl

from .._args import check

_ROWS, _COLUMNS, _TEXT, _DIGITS = 1_048_575, 16_384, 32_767, 15
_FORMATS = {
    datetime.date: "yyyy-mm-dd",
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}


class _Exact(float):
    """XlsxWriter formats a number with 16 digits, and a float may need 17."""

    def __format__(self, spec: str) -> str:
        return repr(float(self)).upper().removesuffix(".0")


def _cells(column: pl.Series) -> list[Any]:
    """What Excel cannot hold exactly becomes text."""
    kind = column.dtype
    if kind.is_float():
        numbers = column.cast(pl.String).cast(pl.Float64) if kind == pl.Float32 else column
        texts = column.cast(pl.String)
        return [
            _Exact(number) if finite else text
            for number, finite, text in zip(numbers, column.is_finite(), texts, strict=True)
        ]
    if kind.is_numeric():
        digits = column.cast(pl.String).str.replace_all(r"^[-0.]+|\.0*$|(\.\d*?)0+$", "${1}")
        if (digits.str.count_matches(r"\d") > _DIGITS).any():
            return column.cast(pl.String).to_list()
        return [_Exact(n) if isinstance(n, Decimal) else n for n in column]
    if kind.is_temporal() and not _holds(column):
        return column.dt.to_string("iso").to_list()
    return column.to_list()


def _holds(times: pl.Series) -> bool:
    """It has no time zones, nothing finer than milliseconds, and years from 1900 to 9999."""
    if times.dtype == pl.Duration:
        whole = times.cast(pl.Duration("ms")).cast(times.dtype) == times
        return (whole & times.dt.total_milliseconds().is_between(0, 10**14)).all()
    if getattr(times.dtype, "time_zone", None):
        return False
    fine = times.dtype != pl.Date and (times.dt.nanosecond() % 10**6 != 0).any()
    return not fine and (times.dtype == pl.Time or times.dt.year().is_between(1901, 9999).all())


def as_bytes(frame: pl.DataFrame) -> bytes:
    import xlsxwriter  # type: ignore[import-untyped]

    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        formats = {kind: book.add_format({"num_format": f}) for kind, f in _FORMATS.items()}
        for at, column in enumerate(frame):
            for row, cell in enumerate([column.name, *_cells(column)]):
                # Left to itself, XlsxWriter takes some text for a formula or a link.
                put = sheet.write_string if isinstance(cell, str) else sheet.write
                if cell is not None and put(row, at, cell, formats.get(type(cell))):
                    raise ValueError(f"Excel cannot hold row {row} of {column.name}; write .csv")
    return data.getvalue()


def check_fit(frame: pl.DataFrame, rows: int) -> None:
    fix = "write .csv or .parquet"
    check.limit("the rows for Excel", rows, _ROWS, fix)
    check.limit("the columns for Excel", frame.width, _COLUMNS, fix)
    for column in frame:
        lengths = column.str.len_chars().drop_nulls() if column.dtype == pl.String else ()
        what = f"the characters for Excel in a cell of column {check.show(column.name)}"
        check.limit(what, max([len(column.name), *lengths]), _TEXT, fix)
