"""A result prints its value and error. Polars itself would hide the middle columns."""

import os
import shutil
import textwrap
from typing import Any

import polars as pl

# The most columns that Polars shows unless it is told otherwise.
_SHOWN = 8
# After the value and its error, what a reader most wants to see.
_WANTED = (
    *("greek", "asset", "problem", "row", "id", "converged"),
    *("contract", "strike", "maturity", "position_value"),
)


class Frame(pl.DataFrame):
    """A Polars frame in all but how it prints."""

    def _brief(self) -> pl.DataFrame | None:
        """The columns that matter most and fit the terminal; None if Polars shows them anyway."""
        values = [name for name in ("price", "value") if name in self.columns]
        if not values or "error" not in self.columns or self.width <= _SHOWN:
            return None
        if "POLARS_FMT_MAX_COLS" in os.environ:
            return None
        room, chosen = shutil.get_terminal_size().columns - 1, list[str]()
        for name in (*values, "error", *_WANTED):
            if name not in self.columns or len(chosen) == _SHOWN:
                continue
            column = self[name]
            lines = str(column.to_frame()).splitlines()
            width = max(len(line) for line in lines if "shape: " not in line) - 1
            if name in (*values, "error") or (width <= room and column.null_count() < len(column)):
                room, chosen = room - width, [*chosen, name]
        return pl.DataFrame([self[name] for name in self.columns if name in chosen])

    def __str__(self) -> str:
        if (brief := self._brief()) is None:
            return super().__str__()
        rest = "also: " + ", ".join(name for name in self.columns if name not in brief.columns)
        table = str(brief).replace(f", {brief.width})", f", {self.width})", 1)
        return f"{table}\n{textwrap.fill(rest, shutil.get_terminal_size().columns)}"

    def __repr__(self) -> str:
        return str(self)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A stored result opens without fewpaths."""
        return pl.DataFrame, (), self.__getstate__()


def printable(frame: pl.DataFrame) -> pl.DataFrame:
    frame.__class__ = Frame
    return frame
