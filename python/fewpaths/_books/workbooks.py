"""Finds the sheet of trades in a workbook, and reads it as its user sees it."""

import datetime
import io
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree

from .._args import check
from . import tables, words
from .arguments import EPOCH
from .tables import Renames, Table
from .xls import OldPackage
from .xlsx import Package

_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, EOFError, OSError)
_ODDITIES = (RuntimeError, LookupError, OverflowError)


def _spread(rows: list[list[Any]], merged: Any) -> None:
    """A cell that is merged downwards holds for each row that has cells of its own."""
    used = [any(cell != "" for cell in cells) for cells in rows] if merged else []
    for (top, left), (bottom, right) in merged or ():
        if top >= len(rows) or left >= len(rows[top]) or rows[top][left] == "":
            continue
        for row in range(top, min(bottom + 1, len(rows))):
            if used[row]:
                beside = [words.MERGED] * len(rows[row][left + 1 : right + 1])
                rows[row][left : right + 1] = [rows[top][left], *beside]


def _read(data: bytes, sheet: str | None, renames: Renames) -> Table | None:
    import python_calamine as calamine

    if package := Package(data) if data.startswith(b"PK") else None:
        package.check_extent()
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    details = OldPackage(data) if package is None else package if package.is_xlsx else None

    def table(name: str) -> Table | None:
        found = book.get_sheet_by_name(name)
        rows = found.to_python(skip_empty_area=False)
        if details and rows:
            details.mend(name, rows)
        _spread(rows, found.merged_cell_ranges)
        return tables.from_lines(enumerate(rows, 1), "sheet row", renames)

    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [s.name for s in sheets]
    shown = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
    wanted = shown if sheet is None else [check.choice("sheet", sheet, tuple(names))]
    found = {name: one for name in wanted if (one := table(name))}
    if len(found) > 1:
        raise ValueError(
            f"the sheets {', '.join(found)} all hold trades; choose one with sheet (--sheet)"
        )
    for name, one in found.items():
        late = details and details.counts_from_1904()
        return one._replace(
            epoch=datetime.datetime(1904, 1, 1) if late else EPOCH,
            blind=not details,
            other_sheets=[other for other in names if other != name],
        )
    if sheet is None and (hidden := [n for n in names if n not in shown and table(n)]):
        raise ValueError(
            f"only the hidden sheet {hidden[0]!r} has the columns model and contract; choose it "
            "with sheet (--sheet), or name those of a visible sheet with columns (--column)"
        )
    return None


def read(data: bytes, sheet: str | None, renames: Renames) -> Table | None:
    from python_calamine import CalamineError

    try:
        return _read(data, sheet, renames)
    except (CalamineError, *_DAMAGE, *_ODDITIES) as error:
        raise ValueError(f"the workbook cannot be read ({error})") from None
