"""Dates, times of day and tenors as people write them."""

import datetime
import re
from typing import Any

import numpy as np

from .cells import NUMERIC_DATE, Habits, is_clear, narrow

DAY = datetime.timedelta(1)
_MONTH = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = re.compile(rf"\b({'|'.join(_DAYS)})[a-z]*\b\.?,?", re.IGNORECASE)
_ORDINALS = ("1st", "2nd", "3rd", "4th", "first", "second", "third", "fourth")
_NTH = re.compile(rf"({'|'.join(_ORDINALS)})\s+{_WEEKDAY.pattern}(?:\s+(?:of|in))?(.*)", re.I)
_PER_YEAR = {"y": 1, "m": 12, "w": 365 / 7, "d": 365}
_TENOR = r"(\d+(?:\.\d+)?) ?(y(?:(?:ea)?rs?)?|m(?:os?|(?:on)?ths?)?|w(?:(?:ee)?ks?)?|d(?:ays?)?) ?"
# A zone known only by its letters, which several zones may share.
_SOME_ZONE = datetime.timezone(datetime.timedelta(0), "?")


def tenor(cell: object) -> float | None:
    """The years of `6M`, `1Y6M` or a duration; None if the cell is neither."""
    if isinstance(cell, np.timedelta64):
        monthly = np.datetime_data(cell.dtype)[0] in ("Y", "M")
        return float(cell / (np.timedelta64(12, "M") if monthly else np.timedelta64(365, "D")))
    if isinstance(cell, datetime.timedelta):
        return cell / DAY / 365
    if not isinstance(cell, str) or not re.fullmatch(f"(?:{_TENOR})+", narrow(cell).lower()):
        return None
    parts = re.findall(_TENOR, narrow(cell).lower())
    return sum(float(count) / _PER_YEAR[unit[0]] for count, unit in parts)


def _parse(text: str) -> datetime.datetime:
    from dateutil import parser

    def zone(name: str | None, offset: int | None) -> Any:
        if offset is None:
            return _SOME_ZONE if name else None
        return datetime.timezone(datetime.timedelta(seconds=offset))

    # Two defaults show whether a part was missing, and keep the clock out of it.
    first, second = (
        parser.parse(text, default=datetime.datetime(2000 + 4 * k, 1, 1 + k), tzinfos=zone)
        for k in (0, 1)
    )
    if first != second:
        raise ValueError("a part is missing")
    return first


def _numeric(found: re.Match[str], habits: Habits) -> datetime.date:
    a, b, c = int(found[1]), int(found[3]), int(found[4])
    if len(found[1]) == 4:
        return datetime.date(a, b, c)
    order = "dmy" if a > 12 or a == b else "mdy" if b > 12 else habits.date_order
    if (order := order or ("dmy" if found[2] == "." else None)) is None:
        raise ValueError(
            f"{found[0]!r} may have its day or its month first; settle it with "
            "date_order='dmy' or 'mdy' (--date-order)"
        )
    return datetime.date(c + 2000 * (c < 100), *((b, a) if order == "dmy" else (a, b)))


def _in_words(text: str) -> datetime.datetime:
    if (nth := _NTH.fullmatch(text)) and re.fullmatch(r"\W*[a-zA-Z]+\W*\d{4}", nth[3]):
        first = _parse(f"1 {nth[3]}")
        ahead = (_DAYS.index(nth[2].lower()) - first.weekday()) % 7
        return first + DAY * (ahead + 7 * (_ORDINALS.index(nth[1].lower()) % 4))
    # The parser would take a weekday for the day of the month, or else overlook it.
    weekday, text = _WEEKDAY.search(text), _WEEKDAY.sub("", text).strip()
    if text[:1].isdigit() and not re.search(r"\d{4}", text):
        text = re.sub(r"(?<=[a-zA-Z][- ])(\d\d)$", r"20\1", text)
    found = _parse(text)
    if weekday and _DAYS[found.weekday()] != weekday[1].lower():
        raise ValueError("the weekday is another")
    return found


def date(cell: object, habits: Habits) -> datetime.date | None:
    """A datetime if there is a time of day other than midnight; None if the cell is no date."""
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]").item()
    if isinstance(cell, int | float) and 19e6 < cell < 22e6 and cell % 1 == 0:
        cell = str(int(cell))
    if isinstance(cell, datetime.datetime):
        return cell.date() if cell.time() == datetime.time() else cell
    if isinstance(cell, datetime.date):
        return cell
    if not isinstance(cell, str) or is_clear(cell):
        return None
    text = re.sub(r"^(\d{4})[年년] ?(\d+)[月월] ?(\d+)[日일]", r"\1-\2-\3", narrow(cell))
    if re.fullmatch(r"(19|20|21)\d{6}", text):
        return datetime.date.fromisoformat(text)
    if found := NUMERIC_DATE.fullmatch(text):
        day = _numeric(found, habits)
        if not found[5]:
            return day
        text = f"{day} {found[5]}"
    elif not _MONTH.search(text) and not re.match(r"\d{4}-\d\d-\d\d[ T]", text):
        return None
    try:
        return date(_in_words(text), habits)
    except (ValueError, ArithmeticError):
        raise ValueError(f"{cell!r} is not one whole date; write it as 2027-03-04") from None


def years(start: datetime.date, end: datetime.date) -> float:
    """ACT/365F. To a date with no time of day, whole days count."""
    if not isinstance(end, datetime.datetime):
        return (end.toordinal() - start.toordinal()) / 365
    if not isinstance(start, datetime.datetime):
        start = datetime.datetime.combine(start, datetime.time(), end.tzinfo)
    zones = [moment.tzinfo for moment in (start, end)]
    if all(zone is not None and zone is not _SOME_ZONE for zone in zones):
        return (end.timestamp() - start.timestamp()) / 86_400 / 365
    days = (end.replace(tzinfo=None) - start.replace(tzinfo=None)) / DAY
    if (zones[0] is None) != (zones[1] is None) and abs(days) < 30:
        raise ValueError(
            f"{end:%Y-%m-%d %H:%M} is near, and only one of it and as_of has a time zone; "
            "give both an offset such as +01:00, or neither"
        )
    if zones[0] is not zones[1] and None not in zones and abs(days) < 30:
        raise ValueError(f"{end:%Y-%m-%d %H:%M} is near; write time zones as offsets, as +01:00")
    return days / 365
