"""What stops rows, gathered so that each row names all its faults at once."""

import shlex
from collections.abc import Callable

import numpy as np

from .._args import check
from . import words
from .columns import Column, Mask


def remedy(header: str, target: str | None) -> str:
    """How to read a column as `target`, or to pass it through."""

    def how(new: str | None) -> str:
        flag = shlex.quote(f"{header}={new or ''}")
        return f"columns={{{header!r}: {new!r}}} (--column {flag})"

    read = f"to read it as {target}, pass {how(target)}, and " if target else ""
    return f"{read}to pass it through unread, {how(None)}"


class Doubts:
    def __init__(self) -> None:
        # For each row, by the column that is at fault.
        self.found: dict[int, dict[str, str]] = {}

    def add(
        self, rows: Mask, header: str, column: Column, why: str, target: str | None = None
    ) -> None:
        """`why` follows the cell."""
        chosen, fix, known = np.flatnonzero(rows), remedy(header, target), dict[str, str]()
        for row, cell in zip(chosen.tolist(), column.take(chosen).cells(), strict=True):
            if (shown := check.show(cell)) not in known:
                lost = isinstance(cell, str) and cell.startswith(words.LOST)
                said = words.why_missing(cell) if lost else f"{shown} {why}"
                known[shown] = f"column {header}: {said}; {fix}"
            self.found.setdefault(row, {}).setdefault(header, known[shown])

    def say(self, rows: Mask, header: str, why: str) -> None:
        text = f"column {header}: {why} {remedy(header, None)}"
        for row in np.flatnonzero(rows).tolist():
            self.found.setdefault(row, {}).setdefault(header, text)

    def read(
        self, rows: Mask, header: str, column: Column, read: Callable[[object], object]
    ) -> None:
        """Adds why `read` refuses each of these cells."""
        chosen = np.flatnonzero(rows)
        for row, cell in zip(chosen.tolist(), column.take(chosen).cells(), strict=True):
            try:
                read(cell)
            except (ValueError, TypeError) as error:
                self.found.setdefault(row, {}).setdefault(header, f"column {header}: {error}")
