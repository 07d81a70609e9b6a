"""Polars and pandas frames as tables, and the types of columns that pass through."""

import datetime
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from . import tables
from .columns import Column
from .tables import Renames, Table


def from_polars(frame: pl.DataFrame, renames: Renames) -> Table | None:
    columns = [
        Column.of_text(series, {})
        if series.dtype == pl.String
        else Column.of(series.to_list(), all_text=False)
        for series in frame
    ]
    typed = {at: series for at, series in enumerate(frame) if series.dtype != pl.String}
    return tables.from_columns(frame.columns, columns, typed, renames)


def from_pandas(frame: Any, renames: Renames) -> Table | None:
    named = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level).to_series()
        # Whole numbers with no name are only what is left of the rows' numbering.
        if name is None and values.dtype.kind not in "iu" and len(values):
            named.append(("index", values))
        elif name is not None and not (
            name in list(frame.columns)
            and np.array_equal(frame[name].isna(), values.isna())
            and frame[name].dropna().tolist() == values.dropna().tolist()
        ):
            named.append((name, values))
    named += frame.items()
    columns, typed = [], {}
    for at, (_, values) in enumerate(named):
        cells = values.astype(object).where(values.notna(), None).tolist()
        columns.append(Column.of(cells, all_text=False))
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biufmM":
            typed[at] = _from_numpy(values.to_numpy())
    return tables.from_columns([name for name, _ in named], columns, typed, renames)


def _from_numpy(values: Any) -> pl.Series:
    if values.dtype.kind in "mM" and np.datetime_data(values.dtype)[0] == "s":
        values = values.astype(f"{values.dtype.kind}8[ms]")
    return pl.Series(values, nan_to_null=True)


def _is_whole(cell: object) -> bool:
    if isinstance(cell, float):
        return cell.is_integer() and abs(cell) <= 2**53
    return isinstance(cell, int) and not isinstance(cell, bool) and abs(cell) < 2**63


def _as_text(cell: Any) -> str:
    return str(int(cell) if _is_whole(cell) else cell)


def as_series(column: Column) -> pl.Series:
    """Of the type that all its cells have, and otherwise text with every digit."""
    column = column.only(~column.lost())
    values = [
        c.item() if isinstance(c, np.number | np.bool_) else c for c in column.others.values()
    ]
    if not values or column.text.null_count() < len(column):
        return column.spelt(_as_text)
    cells = Column(column.text, dict(zip(column.others, values, strict=True))).cells()
    kinds = {type(value) for value in values}
    if all(map(_is_whole, values)):
        return pl.Series([None if cell is None else int(cell) for cell in cells], dtype=pl.Int64)
    if all(isinstance(v, float) or (_is_whole(v) and abs(v) <= 2**53) for v in values):
        return pl.Series([None if c is None else float(c) for c in cells], dtype=pl.Float64)
    if kinds == {datetime.date, datetime.datetime}:
        # A workbook gives midnight as a date.
        cells = [
            datetime.datetime(c.year, c.month, c.day) if type(c) is datetime.date else c
            for c in cells
        ]
    elif len(kinds) > 1 or not issubclass(
        kinds.pop(), bool | bytes | Decimal | datetime.date | datetime.time | datetime.timedelta
    ):
        return column.spelt(_as_text)
    try:
        series = pl.Series(cells)
        if series.to_list() == cells:
            return series
    except (TypeError, ValueError, OverflowError, RuntimeError, pl.exceptions.PolarsError):
        pass
    return column.spelt(_as_text)
