"""A column of cells, held so that its common cells are read all at once."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .cells import CLEAR
from .words import LOST, MISSING

Mask: TypeAlias = NDArray[np.bool_]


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
        return cls.of_text(pl.Series("cell", cells, pl.String), others)

    @classmethod
    def of_text(cls, text: pl.Series, others: dict[int, Any]) -> "Column":
        text = text.str.strip_chars()
        return cls(text.set(text == "", None), others)

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, row: int) -> Any:
        return self.others[row] if row in self.others else self.text[row]

    def take(self, rows: NDArray[np.intp]) -> "Column":
        moved = enumerate(rows.tolist()) if self.others else ()
        others = {new: self.others[old] for new, old in moved if old in self.others}
        return Column(self.text.gather(rows), others)

    def cells(self) -> list[Any]:
        cells = self.text.to_list()
        for row, cell in self.others.items():
            cells[row] = cell
        return cells

    def only(self, kept: Mask) -> "Column":
        """With the other cells blank."""
        if not (self.filled() & ~kept).any():
            return self
        others = {row: cell for row, cell in self.others.items() if kept[row]}
        return Column(self.text.set(pl.Series(~kept), None), others)

    def map(self, change: Callable[[str], str | None]) -> "Column":
        """A column of text from one of few different cells."""
        text = self.spelt(str)
        changes = {cell: change(cell) for cell in text.drop_nulls().unique()}
        if not changes:
            return self
        return Column(text.replace_strict(changes, default=None, return_dtype=pl.String), {})

    def where(self, among: Mask, test: Callable[[Any], object]) -> Mask:
        """The filled cells `among` these rows that pass `test`."""
        rows, found = np.flatnonzero(among & self.filled()), np.zeros(len(self), dtype=bool)
        known = functools.cache(test)
        found[rows] = [
            bool(known(cell) if isinstance(cell, str) else test(cell))
            for cell in self.take(rows).cells()
        ]
        return found

    def matches(self, pattern: str) -> Mask:
        return self.text.str.contains(pattern).fill_null(False).to_numpy(writable=True)

    @functools.cached_property
    def missing(self) -> Mask:
        """The cells such as N/A, which are neither blank nor a value."""
        return self.matches(MISSING)

    def lost(self) -> Mask:
        return self.text.str.starts_with(LOST).fill_null(False).to_numpy()

    def valued(self) -> Mask:
        return self.filled() & ~self.missing

    def sample(self) -> list[Any]:
        """Some values from all over the column."""
        rows = np.flatnonzero(self.valued())
        return self.take(rows[:: len(rows) // 200 + 1]).cells()

    def filled(self) -> Mask:
        return self._filled

    @functools.cached_property
    def _filled(self) -> Mask:
        filled = self.text.is_not_null().to_numpy(writable=True)
        filled[list(self.others)] = True
        filled.flags.writeable = False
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
            cell
            if type(cell) is float and abs(cell) < 3e4
            else known(cell)
            if isinstance(cell, str)
            else number(cell)
            for cell in self.take(unusual).cells()
        ]
        return values
