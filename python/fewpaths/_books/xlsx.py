"""What an .xlsx file says and calamine does not pass on: errors, formulas, formats, the epoch.

The parts and attributes are those of ECMA-376, part 1, section 18.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from .._args import check
from . import words
from .cells import Percent, is_percent_format
from .tables import MAX_CELLS

_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,9})([0-9]{1,12})"[^>/]*>')
# An error, a formula, or more digits than a float holds.
_TELLING = re.compile(rb"""t=["']e["']|[<:]f[\s>/]|v>-?[0-9]{16,}<""")
_TRUE = ("1", "true")


def _place(reference: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"([A-Z]{1,9})([0-9]{1,12})", reference.upper())):
        raise ValueError(f"the workbook cannot be read (it has a cell {check.show(reference)})")
    column = sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(found[1])))
    return int(found[2]) - 1, column - 1


class Package:
    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(entry.file_size for entry in self._archive.infolist())
        check.limit("the bytes of the unpacked workbook", size, 2 * 10**9, "save it as CSV")
        self._names = {n.lower().replace("\\", "/"): n for n in self._archive.namelist()}
        self.is_xlsx = "xl/workbook.xml" in self._names

    def _read(self, name: str) -> bytes:
        return self._archive.read(self._names[name.lower()])

    def _find(self, part: str, path: str) -> list[ElementTree.Element]:
        if part not in self._names:
            return []
        return ElementTree.fromstring(self._read(part)).findall(path.replace("/", "/{*}"))

    def _says(self, path: str, attribute: str) -> bool:
        return any(e.get(attribute) in _TRUE for e in self._find("xl/workbook.xml", path))

    def counts_from_1904(self) -> bool:
        return self._says("./workbookPr", "date1904")

    def check_extent(self) -> None:
        """The reader fills the whole rectangle up to the farthest cell."""
        for name in self._names:
            cells = _FILLED_CELL.findall(self._read(name)) if "worksheets/" in name else []
            letters = max((column for column, _ in cells), key=lambda c: (len(c), c), default=b"A")
            height = max((int(row) for _, row in cells), default=0)
            area = height * (_place(f"{letters.decode()}1")[1] + 1)
            fix = "clear the stray cells far below or to the right of the trades"
            check.limit("the cells up to a sheet's farthest", area, MAX_CELLS, fix)

    def _percent_styles(self) -> set[str]:
        formats: dict[str | None, str] = {"9": "0%", "10": "0.00%"}
        for element in self._find("xl/styles.xml", "./numFmts/numFmt"):
            formats[element.get("numFmtId")] = element.get("formatCode", "")
        styles = self._find("xl/styles.xml", "./cellXfs/xf")
        codes = [formats.get(style.get("numFmtId"), "") for style in styles]
        return {str(i) for i, code in enumerate(codes) if is_percent_format(code)}

    def _sheet(self, name: str) -> bytes:
        sheets = self._find("xl/workbook.xml", "./sheets/sheet")
        attributes = {sheet.get("name"): sheet.attrib for sheet in sheets}[name]
        link = {key.rpartition("}")[2]: value for key, value in attributes.items()}["id"]
        links = self._find("xl/_rels/workbook.xml.rels", "./Relationship")
        target = {e.get("Id"): e.get("Target", "") for e in links}[link]
        return self._read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))

    def _cells(self, sheet: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
        row = -1
        for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
            if element.tag.rpartition("}")[2] == "row":
                row, column = int(element.get("r", row + 2)) - 1, -1
                for cell in element.iterfind("{*}c"):
                    column = _place(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                    yield row, column, cell
                element.clear()

    def mend(self, name: str, rows: list[list[Any]]) -> None:
        """Puts into the `rows` of a sheet what calamine left out."""
        sheet, percents = self._sheet(name), self._percent_styles()
        if not percents and not _TELLING.search(sheet):
            return
        # A writer that cannot compute stores 0, and asks for a calculation on opening.
        stale = self._says("./calcPr", "fullCalcOnLoad")
        for row, column, cell in self._cells(sheet):
            if row >= len(rows) or column >= len(rows[row]):
                continue
            value, formula, kind = cell.findtext("{*}v"), cell.find("{*}f"), cell.get("t", "n")
            if kind == "e":
                rows[row][column] = words.ERROR
            elif formula is not None and (
                (stale and value == "0" != formula.text)
                or (value is None and kind != "inlineStr")
                or (value == "" and kind != "str")
            ):
                whole = formula.get("ref", "") if formula.get("t") == "array" else ""
                bottom, right = _place(whole.split(":")[-1]) if whole else (row, column)
                for cells in rows[row : bottom + 1]:
                    cells[column : right + 1] = [words.UNCOMPUTED] * len(cells[column : right + 1])
            elif type(number := rows[row][column]) in (int, float):
                if cell.get("s", "0") in percents:
                    rows[row][column] = Percent(number)
                elif value and re.fullmatch(r"-?[0-9]{16,38}", value):
                    rows[row][column] = int(value)
