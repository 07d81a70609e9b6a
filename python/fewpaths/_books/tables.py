"""A header and columns of cells, from the lines of any source."""

import datetime
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from . import headers, words
from .arguments import EPOCH, is_contract
from .columns import Column, Mask
from .words import key

# What the user calls some columns, or None for those that only pass through.
Renames: TypeAlias = Mapping[str, str | None]
Lines: TypeAlias = Iterator[tuple[int, Sequence[Any]]]

ROLES = ("model", "contract")
# Short rows are padded, so without a limit a small file could fill the memory.
MAX_CELLS = 100_000_000
_OVERLONG = "it has more cells than the header; quote a cell that holds the separator"
_ABOVE = "it lies above the header; move the header to the top"
_TOTALS = (
    r"(?:grand |sub[- ]?)?totals?|sum|summe|gesamt|totale|totaal|somme|合計|小計|合计|总计|합계"
)
_TOTAL = re.compile(rf"^(?:{_TOTALS})\b|\b(?:{_TOTALS})\W*$", re.IGNORECASE)
_REMARK = re.compile(
    r"```|~~~|#\D|//|\x1a|.*:$|(?:end of|generated|exported|printed|page \d|sources?|notes?)\b",
    re.I,
)


class Table(NamedTuple):
    header: list[str]
    columns: list[Column]
    # Where the user finds each row, as in "line 3".
    unit: str
    places: NDArray[np.intp]
    # What is wrong with the rows that do not fit the header.
    misfits: dict[int, str]
    # The cells of a line of units under the header.
    units: list[str]
    # How many lines were skipped, by their sort.
    skipped: Counter[str]
    # The columns of a frame, with their own types.
    typed: Mapping[int, pl.Series]
    # The decimal mark to assume if no cell shows one: "?" for a point, unless a comma is in doubt.
    usual_decimal: str | None = "?"
    epoch: datetime.datetime = EPOCH
    # Whether an error cell looks blank.
    blind: bool = False
    other_sheets: Sequence[str] = ()


def renamed(header: Sequence[str], renames: Renames) -> dict[int, str]:
    """The name in `renames` of each column that has one. Its very spelling comes first."""
    spelt = {key(old): old for old in renames if old not in header}
    found = {
        at: name if name in renames else spelt.get(key(name)) for at, name in enumerate(header)
    }
    return {at: old for at, old in found.items() if old is not None}


def _names(cells: Sequence[Any]) -> list[str]:
    names = ["" if cell is None else str(cell).replace("\ufeff", "").strip() for cell in cells]
    return ["" if name.startswith(words.LOST) else name for name in names]


def _roles(cells: Sequence[Any], renames: Renames) -> list[int] | None:
    """Where `model` and `contract` are, if this line is a header."""
    names = _names(cells)
    new = {at: renames[old] for at, old in renamed(names, renames).items()}
    keys = [key(new.get(at, name)) for at, name in enumerate(names)]
    return [keys.index(role) for role in ROLES] if set(ROLES) <= set(keys) else None


def _has_content(cells: Sequence[Any]) -> bool:
    return any(str(cell).strip() for cell in cells if cell is not None)


def from_lines(lines: Lines, unit: str, renames: Renames) -> Table | None:
    """None if no line near the top is a header."""
    above, header, roles = list[tuple[int, Sequence[Any]]](), list[Any](), None
    for number, cells in lines:
        # Of two headers in a row, the first only groups the columns.
        if found := _roles(cells, renames):
            above += [(number, header)] * bool(roles)
            header, roles = list(cells), found
        elif roles:
            lines = itertools.chain([(number, cells)], lines)
            break
        elif _has_content(cells):
            above.append((number, cells))
        if number > 100 and not roles:
            break
    if roles is None:
        return None
    early = [(n, c) for n, c in above if len(c) > max(roles) and is_contract(c[roles[1]])]
    misfits = dict.fromkeys(range(len(early)), _ABOVE)
    # One flat list, since the garbage collector would walk a list for each row again and again.
    width, flat, places = len(header), list[Any](), list[int]()
    for number, cells in itertools.chain(early, lines):
        if len(cells) != width:
            if not _has_content(cells):
                continue
            if _has_content(cells[width:]):
                misfits.setdefault(len(places), _OVERLONG)
            cells = [*cells[:width], *[words.CUT] * (width - len(cells))]
            if len(flat) > MAX_CELLS:
                raise ValueError(f"the book has over {MAX_CELLS:,} cells; split it")
        flat += cells
        places.append(number)
    columns = [Column.of(flat[i::width], all_text=unit == "line") for i in range(width)]
    skipped = Counter(title=len(above) - len(early))
    table = Table(
        _names(header), columns, unit, np.array(places, np.intp), misfits, [], skipped, {}
    )
    return _sift(table, roles, renames)


def from_columns(
    header: Sequence[Any], columns: list[Column], typed: Mapping[int, pl.Series], renames: Renames
) -> Table | None:
    if (roles := _roles(header, renames)) is None:
        # The frame may have been read from a file with titles above its header.
        rows = zip(*(column.cells() for column in columns), strict=True)
        return from_lines(enumerate(rows), "row", renames)
    places = np.arange(len(columns[0]))
    table = Table(_names(header), columns, "row", places, {}, [], Counter(), typed)
    return _sift(table, roles, renames)


def _sort(cells: Sequence[Any], roles: Sequence[int], first: bool) -> str | None:
    """What a line that names no contract is, if it is plainly no trade."""
    values = {at: c for at, c in enumerate(cells) if c is not None and not words.is_missing(c)}
    texts = [cell for cell in values.values() if isinstance(cell, str)]
    if words.ERROR in (named := [cells[at] for at in roles]) or words.UNCOMPUTED in named:
        return None
    if all(re.fullmatch(r"[-=_:*+\s]+", str(cell)) for cell in values.values()):
        return "unit" if first else "title"
    classes = [str(values[at]) for at in roles if at in values]
    if any(map(_TOTAL.search, texts)) and all(map(_TOTAL.search, classes)):
        return "total"
    if list(values) == [0] and texts and _REMARK.match(texts[0]):
        return "title"
    if first and len(texts) == len(values) and all(map(headers.is_unit, classes)):
        numbers = any(re.fullmatch(r"[-+]?[\d.,]*[1-9][\d.,/-]*%?", text) for text in texts)
        return "unit" if not numbers and any(map(headers.is_unit, texts)) else None
    return None


def _rows(table: Table, rows: Mask) -> Iterator[tuple[int, tuple[Any, ...]]]:
    chosen = np.flatnonzero(rows)
    cells = zip(*(column.take(chosen).cells() for column in table.columns), strict=True)
    return zip(chosen.tolist(), cells, strict=True)


def _sift(table: Table, roles: Sequence[int], renames: Renames) -> Table:
    """Without the lines that are empty, or are units, totals, remarks or the header again."""
    misfits, skipped, units = table.misfits, table.skipped, [""] * len(table.header)
    kept = np.logical_or.reduce([column.filled() for column in table.columns])
    kept[list(misfits)] = True
    contracts = table.columns[roles[1]]
    names = [cell for cell in contracts.text.drop_nulls().unique() if is_contract(cell)]
    odd = kept & ~contracts.text.is_in(names).fill_null(False).to_numpy()
    first, keys = int(kept.argmax()) if len(kept) else 0, [*map(key, table.header)]
    starts = list[tuple[int, bool]]()
    for row, cells in _rows(table, odd):
        if _roles(cells, renames):
            starts.append((row, [*map(key, _names(cells))] == keys and row not in misfits))
            sort: str | None = "header"
        elif (sort := _sort(cells, roles, row == first)) == "unit":
            units = _names(cells)
        if sort:
            kept[row] = False
            skipped[sort] += 1
    for (start, same), (end, _) in itertools.pairwise([*starts, (len(kept), True)]):
        why = (
            f"it lies under another header, at {table.unit} {table.places[start]}; give all the "
            "trades one header, or a file for each"
        )
        misfits |= dict.fromkeys(() if same else range(start, end), why)
    if kept.all():
        return table._replace(units=units)
    rows, moved = np.flatnonzero(kept), np.cumsum(kept) - 1
    return table._replace(
        columns=[column.take(rows) for column in table.columns],
        places=table.places[rows],
        misfits={int(moved[row]): why for row, why in misfits.items() if kept[row]},
        units=units,
        typed={at: series.gather(rows) for at, series in table.typed.items()},
    )
