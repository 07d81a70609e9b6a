"""Writes a frame to a terminal, a pipe or a file. Text from a book is only ever text there."""

import os
import re
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

ENDINGS = (".csv", ".parquet", ".xlsx")
_FORMULA = r"^\s*[-=+@]|^[\t\r]"
_NUMBER = r"^[-+]?[0-9.]+$"


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", "\ufffd", text)


def _flat(frame: pl.DataFrame) -> pl.DataFrame:
    """Nested and categorical columns as text."""
    odd = [
        name
        for name, kind in frame.schema.items()
        if kind.is_nested() or isinstance(kind, pl.Categorical | pl.Enum)
    ]
    return frame.with_columns(
        pl.Series(name, [None if x is None else str(x) for x in frame[name].to_list()], pl.String)
        for name in odd
    )


def as_csv(frame: pl.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def safe(text: pl.Series) -> pl.Series:
        risky = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
        return ("'" + text).zip_with(risky.fill_null(False), text)

    names = safe(pl.Series(frame.columns))
    columns = [safe(c) if c.dtype == pl.String else c for c in _flat(frame).iter_columns()]
    return pl.DataFrame([c.alias(name) for c, name in zip(columns, names, strict=True)]).write_csv()


def write(frame: pl.DataFrame, path: Path) -> None:
    """The file appears whole or not at all."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".fewpaths-") as folder:
        draft, ending = Path(folder) / path.name, path.suffix.lower()
        if ending == ".csv":
            draft.write_bytes(as_csv(frame).encode())
        elif ending == ".parquet":
            frame.write_parquet(draft)
        else:
            import xlsxwriter  # type: ignore[import-untyped]

            with xlsxwriter.Workbook(
                draft, {"default_date_format": "yyyy-mm-dd", "remove_timezone": True}
            ) as book:
                sheet = book.add_worksheet()
                for row, cells in enumerate([frame.columns, *_flat(frame).rows()]):
                    for column, cell in enumerate(cells):
                        (sheet.write_string if isinstance(cell, str) else sheet.write)(
                            row, column, cell
                        )
        os.replace(draft, path)


def _cell(name: str, value: object) -> str:
    if isinstance(value, float):
        return f"{value:.{2 if name.endswith('error') else 7}g}"
    return "" if value is None else printable(str(value)).replace("\n", " ")


def table(frame: pl.DataFrame, spare: Sequence[str] = (), title: str = "") -> None:
    """Prints a table, leaving out as many of `spare` as the terminal's width demands."""
    from rich import box, console, table, text

    cells = {c.name: [_cell(c.name, x) for x in c] for c in frame if c.null_count() < len(c)}
    widths = {name: 2 + max(map(len, [name, *column])) for name, column in cells.items()}
    screen = console.Console()
    for name in spare:
        if sum(widths.values()) > screen.width:
            widths.pop(name, None)
    grid = table.Table(
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
        show_edge=False,
        title=text.Text(title) if title else None,
        title_justify="left",
    )
    for name in widths:
        side: Any = "right" if frame[name].dtype.is_numeric() else "left"
        grid.add_column(text.Text(printable(name)), justify=side, no_wrap=True)
    for row in zip(*(cells[name] for name in widths), strict=True):
        grid.add_row(*map(text.Text, row))
    # A line that is still too long wraps, since a number must never be cut short.
    screen.width = max(screen.width, sum(widths.values()))
    screen.print(grid, crop=False)


def pipe(frame: pl.DataFrame) -> None:
    sys.stdout.buffer.write(as_csv(frame).encode())
    sys.stdout.flush()


def show_book(frame: pl.DataFrame) -> None:
    """The chief columns of a book's result as a table, and its problems below."""
    if not frame.is_empty():
        own = frame.columns[1 : frame.columns.index("contract")]
        # What the reader can best do without comes first. The first own column names the trade.
        spare = ["converged"] * bool(frame["converged"].all()) + ["row"] * bool(own)
        spare += [*own[:0:-1], "maturity", "strike", "contract"]
        details = "std_error", "bias", "method", "paths", "steps", "seconds", "problem"
        table(frame.drop(details), spare)
    for problem in frame["problem"].drop_nulls().unique(maintain_order=True):
        print(printable(problem))
