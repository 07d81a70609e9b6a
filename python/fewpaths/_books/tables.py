"""Reads a file or a frame as a header and columns of cells."""

import codecs
import csv
import io
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .._args import check
from .columns import Column

_BOMS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BLANKS = {"", "na", "n/a", "null", "none", "-"}
# Short rows are padded, so without a limit a small file could fill the memory.
_MAX_CELLS = 100_000_000
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,9})([0-9]{1,12})"[^>/]*>')
_NO_HEADER = "has no header with the columns model and contract, which name the classes"


class Table(NamedTuple):
    header: list[str]
    columns: list[Column]
    # Where the user finds each row, as in "line 3".
    unit: str
    places: NDArray[np.intp]
    # The rows that have more cells than the header.
    overlong: NDArray[np.bool_]
    # The decimal mark to assume if no cell shows one: "?" for a point, unless a comma is in doubt.
    usual_decimal: str | None = "?"
    # The types of the columns, if the source has any.
    types: dict[str, Any] | None = None


def key(name: object) -> str:
    """A name without its letter case and its spelling of spaces."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", str(name)).strip().lower())


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and cell.lower() in _BLANKS)


def _header(rows: Iterator[tuple[int, Sequence[Any]]]) -> list[str] | None:
    for number, cells in rows:
        if {"model", "contract"} <= {key(cell) for cell in cells}:
            return ["" if cell is None else str(cell).strip() for cell in cells]
        if number > 100:
            break
    return None


def _table(rows: Iterator[tuple[int, Sequence[Any]]], unit: str) -> Table | None:
    """What follows the first row that is a header, but for empty rows and the header again."""
    if (header := _header(rows)) is None:
        return None
    # One flat list, since the garbage collector would walk a list for each row again and again.
    width, flat, places, longer = len(header), list[Any](), list[int](), list[int]()
    for number, cells in rows:
        if len(cells) != width:
            if any(str(cell).strip() for cell in cells[width:] if cell is not None):
                longer.append(len(places))
            elif not any(cells):
                continue
            cells = [*cells[:width], *[None] * (width - len(cells))]
            if len(flat) > _MAX_CELLS:
                raise ValueError(f"the book has over {_MAX_CELLS:,} cells; split it")
        flat += cells
        places.append(number)
    columns = [Column.of(flat[i::width], all_text=unit == "line") for i in range(width)]
    overlong = np.zeros(len(places), dtype=bool)
    overlong[longer] = True
    kept = np.logical_or.reduce([overlong, *(column.filled() for column in columns)])
    repeats = [c.text.eq_missing(name) for c, name in zip(columns, header, strict=True) if name]
    kept &= ~np.logical_and.reduce([repeat.to_numpy() for repeat in repeats])
    if not kept.all():
        columns = [column.take(np.flatnonzero(kept)) for column in columns]
    return Table(header, columns, unit, np.array(places, dtype=np.intp)[kept], overlong[kept])


def decode(data: bytes, encoding: str | None = None) -> str:
    encoding = encoding or next((name for bom, name in _BOMS if data.startswith(bom)), None)
    if encoding is None and 4 * data[:200].count(0) > len(data[:200]):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            raise ValueError(
                f"the file is not text in {encoding} ({error}); pass the right encoding"
            ) from None
    import charset_normalizer

    guesses = charset_normalizer.from_bytes(data)
    likely = [name for guess in guesses for name in guess.could_be_from_charset]
    encoding = "cp1252" if "cp1252" in likely or not likely else likely[0]
    check.warn(
        f"the file is not UTF-8, and was read as {encoding}; if its text looks wrong, "
        "pass encoding (--encoding)"
    )
    return data.decode(encoding, errors="replace")


def _text(text: str) -> Table | None:
    for delimiter in ",;\t|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != "\t"
        )
        try:
            table = _table(((reader.line_num, row) for row in reader), "line")
        except csv.Error as error:
            raise ValueError(
                f"line {reader.line_num} is not CSV ({error}); look for a lone quote"
            ) from None
        if table:
            return table._replace(usual_decimal=None if delimiter == ";" else "?")
    return None


def _check_extent(data: bytes) -> None:
    """The reader fills the whole rectangle up to the farthest cell, and aborts if it cannot."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            check.limit("the bytes of the unpacked workbook", size, 2 * 10**9, "save it as CSV")
            names = [name for name in archive.namelist() if "worksheets/" in name]
            sheets = [archive.read(name) for name in names]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"the workbook cannot be read ({error})") from None
    for cells in map(_FILLED_CELL.findall, sheets):
        letters = max((column for column, _ in cells), key=lambda c: (len(c), c), default=b"")
        width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
        area = width * max((int(row) for _, row in cells), default=0)
        fix = "clear the stray cells far below or to the right of the trades"
        check.limit("the cells up to a sheet's farthest", area, _MAX_CELLS, fix)


def _workbook(data: bytes, sheet: str | None) -> Table | None:
    import python_calamine as calamine

    if data.startswith(b"PK"):
        _check_extent(data)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = (
            book.sheet_names
            if sheet is None
            else [check.choice("sheet", sheet, tuple(book.sheet_names))]
        )
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except calamine.CalamineError as error:
        raise ValueError(f"the workbook cannot be read ({error})") from None
    tables = {
        name: table
        for name, rows in sheets.items()
        if (table := _table(enumerate(rows, 1), "sheet row"))
    }
    if len(tables) > 1:
        raise ValueError(
            f"the sheets {', '.join(tables)} all hold trades; choose one with sheet (--sheet)"
        )
    return next(iter(tables.values()), None)


def _frame(source: Any) -> Table | None:
    if isinstance(source, pl.DataFrame):
        rows, types = source.rows(), dict(source.schema)
    else:
        rows, types = source.astype(object).where(source.notna(), None).to_numpy().tolist(), None
    table = _table(enumerate([list(source.columns), *rows], -1), "row")
    return table and table._replace(types=types)


def read(source: object, encoding: str | None, sheet: str | None) -> Table:
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.DataFrame) or hasattr(source, "notna"):
        table, name = _frame(source), "the frame"
    elif isinstance(source, str | os.PathLike):
        data, name = Path(source).read_bytes(), os.fspath(source)
        if data.startswith(b"PAR1"):
            try:
                table = _frame(pl.read_parquet(data))
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
                raise ValueError(f"{name} cannot be read as Parquet ({error})") from None
        elif data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            table = _workbook(data, sheet)
        else:
            table = _text(decode(data, encoding))
    else:
        raise TypeError(
            f"source must be a path or a Polars or pandas frame, got {check.show(source)}"
        )
    if table is None:
        raise ValueError(f"{name} {_NO_HEADER}")
    keys = [key(column) for column in table.header if column]
    if twice := [column for column in keys if keys.count(column) > 1]:
        raise ValueError(f"{name} has the column {twice[0]!r} twice; rename or remove one")
    return table
