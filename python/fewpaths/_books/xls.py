"""What an .xls file says and calamine does not pass on: errors, formats, the epoch."""

import io
from typing import Any

from . import words
from .cells import Percent, is_percent_format


class OldPackage:
    def __init__(self, data: bytes) -> None:
        import xlrd  # type: ignore[import-untyped]

        self._error, self._number = xlrd.XL_CELL_ERROR, xlrd.XL_CELL_NUMBER
        try:
            self._book = xlrd.open_workbook(
                file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
            )
        # It has no one class for a damaged file.
        except Exception as error:
            raise ValueError(f"the workbook cannot be read ({error}); save it as .xlsx") from None

    def counts_from_1904(self) -> bool:
        return bool(self._book.datemode)

    def mend(self, name: str, rows: list[list[Any]]) -> None:
        """Puts into the `rows` of a sheet what calamine left out."""
        book, sheet = self._book, self._book.sheet_by_name(name)
        codes = {key: found.format_str or "" for key, found in book.format_map.items()}
        percents = [is_percent_format(codes.get(style.format_key, "")) for style in book.xf_list]
        for row, cells in enumerate(rows[: sheet.nrows]):
            for column, cell in enumerate(sheet.row(row)[: len(cells)]):
                if cell.ctype == self._error:
                    cells[column] = words.ERROR
                elif cell.ctype == self._number and percents[cell.xf_index]:
                    cells[column] = Percent(cell.value)
