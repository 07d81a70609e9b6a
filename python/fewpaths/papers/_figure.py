"""What the papers' modules share."""

from typing import Any, NamedTuple, TypeAlias

import polars as pl

# A row of a paper's file in `data/`.
Row: TypeAlias = dict[str, Any]


class Figure(NamedTuple):
    ours: float
    error: float | None = None
    std_error: float | None = None


def figure(frame: pl.DataFrame, unit: float = 1.0) -> Figure:
    """From a result of `price` or `greeks` that has one row."""
    row = frame.row(0, named=True)
    errors = (row[name] and unit * row[name] for name in ("error", "std_error"))
    return Figure(unit * row["value" if "value" in row else "price"], *errors)
