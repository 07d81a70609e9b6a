"""A column of cells, held so that its common cells are read all at once."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .cells import CLEAR


class Column:
    def __init__(self, text: pl.Series, others: dict[int, Any]) -> None:
        # Text is stripped, and null where a cell is empty or among the `others`, by their rows.
        self.text, self.others = text, others

    @classmethod
    def of(cls, cells: Sequence[Any], all_text: bool) -> "Column":
        others = {}
        if not all_text:
            others = {i: c for i, c in enumerate(cells) if not isinstance(c, str | None)}
            cells = [cell if isinstance(cell, str) else None for cell in cells]
        text = pl.Series("cell", cells, pl.String).str.strip_chars()
        return cls(text.set(text == "", None), others)

    def take(self, rows: NDArray[np.intp]) -> "Column":
        moved = enumerate(rows.tolist()) if self.others else ()
        others = {new: self.others[old] for new, old in moved if old in self.others}
        return Column(self.text.gather(rows), others)

    def cells(self) -> list[Any]:
        cells = self.text.to_list()
        for row, cell in self.others.items():
            cells[row] = cell
        return cells

    def filled(self) -> NDArray[np.bool_]:
        filled = self.text.is_not_null().to_numpy(writable=True)
        filled[list(self.others)] = True
        return filled

    def spelt(self, spell: Callable[[Any], str]) -> pl.Series:
        """The column as text, with `spell` for the other cells."""
        if not self.others:
            return self.text
        return self.text.clone().scatter(list(self.others), [*map(spell, self.others.values())])

    @functools.cached_property
    def _clear(self) -> pl.Series:
        return self.text.str.contains(f"^{CLEAR}$").fill_null(False)

    def telling(self) -> Iterator[str]:
        """Cells that say as much of the file's habits as the whole column does."""
        yield from self.text.filter(self._clear & self.text.str.contains(".", literal=True))[:1]
        yield from self.text.filter(~self._clear).drop_nulls().unique()

    def numbers(self, read: Callable[[Any], object]) -> NDArray[np.float64]:
        """The cells as numbers, by `read` where that is not plain. NaN stands for a cell that is
        blank, and infinity for one that is no number."""

        def number(cell: object) -> float:
            try:
                value = read(cell)
            except (ValueError, TypeError, OverflowError):
                return np.inf
            return np.nan if value is None else value if isinstance(value, float) else np.inf

        values = self.text.cast(pl.Float64, strict=False).to_numpy(writable=True)
        # A number as large as a spreadsheet's count of days may be a date.
        unusual = np.flatnonzero(~(self._clear.to_numpy() & (values < 3e4)) & self.filled())
        known = functools.cache(number)
        values[unusual] = [
            known(cell) if isinstance(cell, str) else number(cell)
            for cell in self.take(unusual).cells()
        ]
        return values
