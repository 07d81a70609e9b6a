"""The meaning of a cell: numbers and dates as people write them. What is ambiguous is refused."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

from .._args import check

_SPACES = re.compile(r"[\s'’]")
_NUMERIC_DATE = re.compile(
    r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:[ T]0?0:00(?::00(?:\.0+)?)?Z?)?"
)
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# With no comma, and never three digits after its point: the common case, which has one reading.
CLEAR = r"-?[0-9]{1,7}(\.([0-9]{1,2}|[0-9]{4,}))?"
_CLEAR = re.compile(CLEAR)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in (",.", ".,")
}
_MONTH = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)


class Habits(NamedTuple):
    """How a file writes things; None where nothing in it says."""

    decimal: str | None
    date_order: str | None


def _bare(text: str) -> str:
    bare = _SPACES.sub("", unicodedata.normalize("NFKC", text)).replace("−", "-").removesuffix("%")
    # Accountants write a negative number as (3) or 3-.
    return re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", bare) if bare.endswith((")", "-")) else bare


def _readings(bare: str) -> dict[str, float]:
    """The number under each decimal mark that it allows."""
    found = {}
    for decimal, group in (".,", ",."):
        if group not in bare or _GROUPED[group].fullmatch(bare):
            plain = bare.replace(group, "").replace(decimal, ".")
            if _PLAIN.fullmatch(plain):
                found[decimal] = float(plain)
    return found


def habits(cells: Iterable[object], usual_decimal: str | None) -> Habits:
    """What the cells that can be read in only one way say of the others."""
    marks, orders = set[str](), set[str]()
    for cell in {cell for cell in cells if isinstance(cell, str)}:
        if clear := _CLEAR.fullmatch(cell):
            marks.update("." if clear[1] else "")
            continue
        for item in re.split(r";|,\s", cell.strip("[]")):
            if date := _NUMERIC_DATE.fullmatch(item.strip()):
                if len(date[1]) <= 2 and (int(date[1]) > 12) != (int(date[3]) > 12):
                    orders.add("dmy" if int(date[1]) > 12 else "mdy")
            elif not cell.startswith("[") and len(readings := _readings(_bare(item))) == 1:
                marks.update(readings)
    decimal = usual_decimal if not marks else marks.pop() if len(marks) == 1 else None
    return Habits(decimal, orders.pop() if len(orders) == 1 else None)


def number(cell: Any, habits: Habits) -> float:
    if not isinstance(cell, str):
        return check.number("the cell", cell)
    if _CLEAR.fullmatch(cell):
        return float(cell)
    readings = _readings(_bare(cell))
    if not readings:
        raise ValueError(f"{check.show(cell)} is not a number")
    if len(set(readings.values())) > 1:
        # A point is a decimal point unless the file shows that its commas are.
        decimal = habits.decimal if "," in cell or habits.decimal != "?" else "."
        if decimal not in readings:
            raise ValueError(
                f"{cell!r} may be {readings['.']:g} or {readings[',']:g}; "
                "settle it with decimal='.' or ',' (--decimal)"
            )
        readings = {decimal: readings[decimal]}
    return check.number("the cell", readings.popitem()[1] / (100 if cell.endswith("%") else 1))


def date(cell: object, habits: Habits) -> datetime.date | None:
    """None if the cell is not written as a date."""
    if isinstance(cell, datetime.date):
        return cell.date() if isinstance(cell, datetime.datetime) else cell
    if not isinstance(cell, str) or _CLEAR.fullmatch(cell):
        return None
    if re.fullmatch(r"(19|20|21)\d{6}", cell):
        return datetime.date.fromisoformat(cell)
    if found := _NUMERIC_DATE.fullmatch(cell):
        a, b, c = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return datetime.date(a, b, c)
        order = "dmy" if a > 12 or a == b else "mdy" if b > 12 else habits.date_order
        if (order := order or ("dmy" if found[2] == "." else None)) is None:
            raise ValueError(
                f"{cell!r} may have its day or its month first; settle it with "
                "date_order='dmy' or 'mdy' (--date-order)"
            )
        return datetime.date(c + 2000 * (c < 100), *((b, a) if order == "dmy" else (a, b)))
    if not _MONTH.search(cell) and not re.match(r"\d{4}-\d\d-\d\d[ T]", cell):
        return None
    from dateutil import parser

    # Two defaults show whether a part was missing, and keep the clock out of it.
    text = re.sub(r"(?<=[a-zA-Z][- ])(\d\d)$", r"20\1", cell) if cell[0].isdigit() else cell
    first, second = (
        parser.parse(text, default=datetime.datetime(2000 + 4 * k, 1, 1 + k), ignoretz=True)
        for k in (0, 1)
    )
    if first != second:
        raise ValueError(f"{cell!r} is not a whole date; write it as 2027-03-04")
    return first.date()


def items(cell: object, habits: Habits) -> list[Any] | None:
    """The items of a list such as `[0.5, 0.5]`; None if the cell is not one."""
    if not isinstance(cell, str):
        return list(cell) if check.is_sequence(cell) else None  # type: ignore[call-overload]
    if not (cell.startswith("[") and cell.endswith("]")):
        return None
    separator = ";" if ";" in cell else r",\s" if habits.decimal == "," and "." not in cell else ","
    return [item.strip(" '\"") for item in re.split(separator, cell[1:-1]) if cell[1:-1].strip()]
