"""Writes a frame to a terminal, a pipe or a file. Text from a book is only ever text there."""

import os
import re
import sys
import tempfile
from pathlib import Path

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


def show(frame: pl.DataFrame) -> None:
    """A table on a terminal, and CSV on a pipe."""
    if not sys.stdout.isatty():
        sys.stdout.buffer.write(as_csv(frame).encode())
        sys.stdout.flush()
        return
    from rich import box, console, table, text

    hidden = {"std_error", "bias", "method", "paths", "steps", "seconds"}
    shown = [c for c in frame.iter_columns() if c.name not in hidden and c.null_count() < len(c)]
    grid = table.Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in shown:
        numeric = column.dtype.is_numeric()
        grid.add_column(
            text.Text(printable(column.name)),
            justify="right" if numeric else "left",
            no_wrap=numeric,
            overflow="fold",
        )
    for row in zip(*shown, strict=True):
        digits = [2 if column.name == "error" else 7 for column in shown]
        cells = (
            "" if x is None else f"{x:.{n}g}" if isinstance(x, float) else str(x)
            for x, n in zip(row, digits, strict=True)
        )
        grid.add_row(*(text.Text(printable(cell)) for cell in cells))
    console.Console().print(grid)
