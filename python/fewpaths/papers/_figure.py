"""What the papers' modules share."""

from typing import Any, TypeAlias

import polars as pl

# A row of a paper's file in `data/`.
Row: TypeAlias = dict[str, Any]
# A value and its standard error.
Figure: TypeAlias = tuple[float, float | None]


def figure(frame: pl.DataFrame) -> Figure:
    """From a result of `price` or `greeks` that has one row."""
    return frame["value" if "value" in frame.columns else "price"].item(), frame["std_error"].item()
