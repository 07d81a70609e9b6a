"""Numbers and lists as people write them. What is ambiguous is refused."""

import itertools
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._args import check
from .words import is_missing, why_missing

NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:(?:T|,? +)(\d\d?:\d\d.*))?")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# With no comma, and never three digits after its point: the common case, which has one reading.
CLEAR = r"-?[0-9]{1,7}(\.([0-9]{1,2}|[0-9]{4,}))?"
is_clear = re.compile(CLEAR).fullmatch
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in (",.", ".,")
}
# A space or an apostrophe may part the thousands, and no other digits.
_GAP = re.compile(r"(?<![\d.,])\d{1,3}(?:[\s'’]\d{3})+(?!\d)")
_SCALE = re.compile(r"(%|pct|percent|bps?)(?: ?p\.?a\.?)?(\)?|-)$", re.IGNORECASE)
CURRENCIES = "usd eur gbp jpy chf cad aud nzd hkd sgd cny cnh sek nok dkk inr krw brl mxn zar pln"
_SIGNS = {"€": "eur", "£": "gbp", "円": "jpy", "₹": "inr", "₩": "krw", "us$": "usd"}
_CURRENCY = re.compile(rf"(?:us|[acr]|hk)?\$|[€£¥円₹₩]|{CURRENCIES.replace(' ', '|')}", re.I)


class Habits(NamedTuple):
    """How a file writes things; None where nothing in it says."""

    decimal: str | None
    date_order: str | None


class Percent(float):
    """A workbook's number that is shown as a percentage."""


def is_percent_format(code: str) -> bool:
    """A % that is quoted or escaped is only shown, and scales nothing."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)


def narrow(text: str) -> str:
    """Without full-width forms. A superscript stays, since 10² is not 102."""
    if text.isascii():
        return text
    parts = re.split("([²³¹\u2070-\u209f])", text)
    parts[::2] = [unicodedata.normalize("NFKC", part) for part in parts[::2]]
    return re.sub("[−–]", "-", "".join(parts))


def _bare(text: str) -> tuple[str, int]:
    """The digits, and what a unit divides them by."""
    text = _GAP.sub(lambda found: re.sub(r"\D", "", found[0]), narrow(text))
    bare, scale = re.sub(r"(?<![\d.,\s])\s+|\s+(?![\d.,\s])", "", text).strip("'’"), 1
    if unit := _SCALE.search(bare):
        bare, scale = bare[: unit.start()] + unit[2], 10_000 if unit[1][0] in "bB" else 100
    # A whole amount is 3.- in Switzerland and 3,- in Germany, but to accountants (3) and 3- are -3.
    if re.search(r"\d[.,][-—]+$", bare):
        bare = bare.rstrip("-—") + "0"
    elif bare.endswith((")", "-")):
        bare = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", bare)
    return bare, scale


def _readings(bare: str) -> dict[str, float]:
    """The number under each decimal mark that it allows."""
    found = {}
    for decimal, group in (".,", ",."):
        if group not in bare or _GROUPED[group].fullmatch(bare):
            plain = bare.replace(group, "").replace(decimal, ".")
            if _PLAIN.fullmatch(plain):
                found[decimal] = float(plain)
    return found


def is_scaled(cell: object) -> bool:
    """Whether it is written in percent or in basis points."""
    if isinstance(cell, str):
        return not is_clear(cell) and bool(_SCALE.search(narrow(cell)))
    return isinstance(cell, Percent)


def currency(cell: object) -> str | None:
    if not isinstance(cell, str) or is_clear(cell):
        return None
    found = _CURRENCY.search(narrow(cell))
    return _SIGNS.get(found[0].lower(), found[0].lower()) if found else None


def habits(cells: Iterable[object], usual_decimal: str | None) -> Habits:
    """What the cells that can be read in only one way say of the others."""
    marks, orders = set[str](), set[str]()
    for cell in {cell for cell in cells if isinstance(cell, str)}:
        if clear := is_clear(cell):
            marks.update("." if clear[1] else "")
            continue
        for item in re.split(r";|,\s", cell.strip("[]")):
            if date := NUMERIC_DATE.fullmatch(item.strip()):
                if len(date[1]) <= 2 and (int(date[1]) > 12) != (int(date[3]) > 12):
                    orders.add("dmy" if int(date[1]) > 12 else "mdy")
            elif not cell.startswith("["):
                readings = _readings(_bare(_CURRENCY.sub("", item, 1))[0])
                marks.update(readings if len(readings) == 1 else ())
    decimal = usual_decimal if not marks else marks.pop() if len(marks) == 1 else None
    return Habits(decimal, orders.pop() if len(orders) == 1 else None)


def number(cell: Any, habits: Habits, money: bool = False) -> float:
    """With `money`, the number may have a currency."""
    if not isinstance(cell, str):
        # NumPy counts a duration as an integer.
        if isinstance(cell, np.timedelta64):
            raise TypeError(f"{cell!r} is a duration, not a number")
        return check.number("the cell", cell)
    if is_clear(cell):
        return float(cell)
    bare, scale = _bare(_CURRENCY.sub("", narrow(cell), 1) if money else cell)
    if not (readings := _readings(bare)):
        raise ValueError(
            why_missing(cell) if is_missing(cell) else f"{check.show(cell)} is not a number"
        )
    if len(set(readings.values())) > 1:
        # A point is a decimal point unless the file shows that its commas are.
        decimal = habits.decimal if "," in bare or habits.decimal != "?" else "."
        if decimal not in readings:
            raise ValueError(
                f"{cell!r} may be {readings['.']:g} or {readings[',']:g}; "
                "settle it with decimal='.' or ',' (--decimal)"
            )
        readings = {decimal: readings[decimal]}
    return check.number("the cell", readings.popitem()[1] / scale)


def _is_number(text: str) -> bool:
    return bool(_readings(_bare(_CURRENCY.sub("", text, 1))[0]))


def _commas_in_doubt(text: str, spread: float) -> bool:
    """Whether a comma with no space after it may lie inside a number."""
    if not re.search(r"\d,\d", text):
        return False
    spaced = re.split(r",?\s+", text)
    if len(spaced) > 1 and all(map(_is_number, spaced)):
        return True
    pairs = [
        (re.sub(r"^\D+", "", left), right)
        for left, right in itertools.pairwise(text.split(","))
        if re.fullmatch(r"[^\d.]*\d{1,9}", left) and _PLAIN.fullmatch(right)
    ]
    return any(
        re.match(r"0\d", b) or max(float(a), float(b)) / spread > min(float(a), float(b))
        for a, b in pairs
    )


def items(cell: object, habits: Habits, spread: float = np.inf) -> list[Any] | None:
    """The items of a list such as `[0.5, 0.5]`; None if the cell is not one. Items that differ by
    more than the factor `spread` are suspected of being one number, as in `[5,700]`."""
    if not isinstance(cell, str):
        return list(cell) if check.is_sequence(cell) else None  # type: ignore[call-overload]
    if not (cell.startswith(("[", "\uff3b")) and cell.endswith(("]", "\uff3d"))):
        return None
    if not (text := narrow(cell)[1:-1].strip()):
        return []
    separator = ";" if ";" in text else r",\s" if habits.decimal == "," and "." not in text else ","
    found = [item.strip(" '\"") for item in re.split(separator, text)]
    spaced = len(found) == 1 and len(parts := text.split()) > 1 and all(map(_is_number, parts))
    if (spaced and _is_number(text)) or (separator == "," and _commas_in_doubt(text, spread)):
        raise ValueError(
            f"{check.show(cell)} can be parted into numbers in two ways; put ; between them, "
            "or write them without marks for thousands and with ', ' between"
        )
    return parts if spaced else found
