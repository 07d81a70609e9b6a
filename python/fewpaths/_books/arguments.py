"""Turns the cells of a row, or an entry of a market file, into a model and a contract."""

import dataclasses
import datetime
import functools
import math
import re
from collections.abc import Container, Mapping
from typing import Any

from .._args import check
from .._contracts.asian import Asian
from .._contracts.autocall import Autocall
from .._contracts.barrier import Barrier, DoubleBarrier, NoTouch, OneTouch
from .._contracts.exercise import American, Bermudan
from .._contracts.lookback import Lookback
from .._contracts.multi_asset import Basket, BestOf, DualStrike, Spread, WorstOf
from .._contracts.payoff.contract import Payoff
from .._contracts.rates import BondOption, Swaption
from .._contracts.returns import Cliquet, ForwardStart, VarianceSwap
from .._contracts.script.contract import Params, Script
from .._contracts.vanilla import Digital, European, RangeDigital
from .._market.curves import Curve, VolCurve
from .._models.black_scholes import CEV, BlackScholes
from .._models.heston import Heston
from .._models.hjm.model import HJM
from .._models.jumps import Bates, Merton
from .._models.local_vol import LocalVol
from .._models.sabr import SABR
from .._models.sde import SDE
from . import cells, dates, words

MODELS: list[Any] = [BlackScholes, CEV, Heston, SABR, SDE, HJM, Merton, Bates, LocalVol]
_CONTRACTS: list[Any] = [
    *(European, Digital, RangeDigital, Asian),
    *(Basket, Spread, BestOf, WorstOf),
    *(DualStrike, Barrier, Lookback),
    *(BondOption, Swaption, Payoff),
    *(ForwardStart, Cliquet, VarianceSwap),
    *(DoubleBarrier, NoTouch, OneTouch),
    *(Autocall, Script),
    *(Bermudan, American),
]
# Those whose barriers are `lower` and `upper`, and those on the returns from today.
BANDED = (DoubleBarrier, NoTouch, OneTouch)
ON_RETURNS = (Cliquet, VarianceSwap)
NOTES = (Autocall, Script)
CLASSES: dict[str, dict[str, Any]] = {
    role: {kind.__name__.lower(): kind for kind in kinds}
    for role, kinds in [("model", MODELS), ("contract", _CONTRACTS)]
}
FIELDS = {
    kind: {f.name: f for f in dataclasses.fields(kind) if f.init} for kind in MODELS + _CONTRACTS
}
# Only a market file gives these, as tables, so a column of such a name is judged as any other.
TABLES = ("dividends", "jumps", "surface")
# The columns that make up a row's `dividends`.
DIVIDENDS = ("dividend_times", "dividend_cash", "dividend_proportional")
# Those that `model_columns` finds.
MODEL_ARGUMENTS = {*DIVIDENDS, "intensity", "jump_mean", "jump_vol"}
_NAMES = {name for fields in FIELDS.values() for name in fields}
# Several columns may make up a row's `exercise`, which is settled apart.
ARGUMENTS = (_NAMES - {*TABLES, "exercise"}) | MODEL_ARGUMENTS
# Those that only notes have, which `note_columns` finds.
NOTE_ARGUMENTS = _NAMES - {name for k in FIELDS if k not in NOTES for name in FIELDS[k]}
# A column of one of these names is an argument on every row, so it does not pass through, and a
# row that fills it must take it. The list is closed: a new argument's name may already head a
# column of someone's book, so it counts only on the rows that take it.
RESERVED = words.among(
    "absorbing alpha assets barrier beta calculus cashflows correlation curve dividend_yield "
    "elapsed equations expression fixed_rate fixings forward frequency initial kappa kind knock "
    "lower maturity nu params past_average past_fixings rate rebate spot strike strikes tenor "
    "theta times upper v0 vol vol_of_vol vols weights"
)
# Reserved, but as often a Greek or a label.
TWO_FACED = ("theta", "tenor")
# Prices of the underlying: those that a contract has, and all.
TERMS = words.among(
    "strike strikes barrier lower upper past_fixings past_average past_extreme reference"
)
LEVELS = {*TERMS, "spot", "forward", "dividend_cash"}
TIMES = {"maturity", "fixings", "times", "start", "dates", "protection_fixings"}
SPANS = {"tenor", "elapsed"}
TEXTS = {"expression", "equations", "vols", "assets", "absorbing"}
_MONEY = {*LEVELS, "rebate", "cashflows"}
# An Autocall's shares of its reference or its notional, and the least that is likely a percentage.
SHARES = {"trigger": 5, "coupon_barrier": 5, "protection": 5, "coupon": 1}
_WATCHED: dict[str, tuple[()] | None] = {
    **dict.fromkeys(["continuous", "continuously", "american"]),
    **dict.fromkeys(["european", "maturity", "atmaturity", "expiry", "atexpiry", "final"], ()),
}
_KEYWORDS = {"kind": words.KINDS, "knock": words.KNOCKS, "calculus": {"ito": "ito"}}
# The most that neighbours in a list are likely to differ by, as a factor.
_SPREADS = {"past_fixings": 3, "spot": 50, "strikes": 50, "reference": 50}
EPOCH = datetime.datetime(1899, 12, 30)


def default(kind: Any, name: str) -> Any:
    """`dataclasses.MISSING` if there is none."""
    field = FIELDS[kind][name]
    return field.default_factory() if callable(field.default_factory) else field.default


@functools.cache
def taken(kind: Any) -> tuple[str, ...]:
    """What a row may give. A note's dates set its maturity, but a row may state that too."""
    paying = DIVIDENDS if "dividends" in FIELDS[kind] else ()
    return (*FIELDS[kind], *paying, *["maturity"] * (kind in NOTES))


def is_contract(cell: object) -> bool:
    return words.word(cell) in CLASSES["contract"]


def find_class(role: str, name: object, also: str = "") -> Any:
    if found := CLASSES[role].get(words.word(name)):
        return found
    if name is None:
        raise ValueError("it is blank, so this row is no trade; fill it in, or remove the row")
    if isinstance(name, str) and name.startswith(words.LOST):
        raise ValueError(words.why_missing(name))
    known = ", ".join(kind.__name__ for kind in CLASSES[role].values())
    raise ValueError(f"{check.show(name)} is not one of {known}{also}")


@dataclasses.dataclass(frozen=True)
class Reader:
    habits: cells.Habits
    as_of: datetime.date | None
    # Day 0 of a spreadsheet's count.
    epoch: datetime.datetime = EPOCH

    def years(self, cell: object, may_be_past: bool = False) -> float:
        if (span := dates.tenor(cell)) is not None:
            return span
        if (date := dates.date(cell, self.habits)) is None:
            if not 36_526 <= (number := cells.number(cell, self.habits)) < 110_000:
                return number
            # No one means so many years: this is a spreadsheet's count of days.
            moment = self.epoch + datetime.timedelta(seconds=round(number * 86_400))
            date = dates.date(moment, self.habits) or moment
        if self.as_of is None:
            raise ValueError(
                f"{date} is a date, so the day of valuation is needed; pass as_of (--as-of)"
            )
        if (years := dates.years(self.as_of, date)) < 0 and not may_be_past:
            raise ValueError(f"{date} is before as_of, {self.as_of}")
        return years

    def _curve(self, table: Mapping[str, Any]) -> Curve | VolCurve:
        if set(table) not in ({"times", "zero_rates"}, {"times", "vols"}):
            raise ValueError(f"a curve has times, and zero_rates or vols; got {', '.join(table)}")
        values = {
            name: [
                (self.years(x) if name == "times" else cells.number(x, self.habits)) for x in items
            ]
            for name, items in table.items()
        }
        return VolCurve(**values) if "vols" in table else Curve(**values)

    def _pairs(self, cell: object) -> Mapping[str, Any]:
        if isinstance(cell, Mapping):
            return cell
        # The separators within a list are not those between the pairs.
        lists = iter(re.findall(inner := r"(?<=[:=]) *(\[[^][]*\])", str(cell)))
        items = cells.items(f"[{re.sub(inner, '[]', str(cell)).strip('{}')}]", self.habits) or []
        items = [re.sub(r"(?<=[:=])\[\]", lambda _: next(lists, "[]"), item) for item in items]
        parts = [item.replace("=", ":").partition(":") for item in items]
        pairs = {name.strip(" '\""): value.strip() for name, _, value in parts}
        if len(pairs) < len(parts):
            raise ValueError(f"{check.show(cell)} has a name twice; remove one")
        return pairs

    def param(self, cell: Any, listed: bool = False) -> Any:
        """A script's. It may be an amount, so no number is a date, and a lone 1M is no month."""
        if not listed and (items := cells.items(cell, self.habits)) is not None:
            return tuple([self.param(item, True) for item in items])
        try:
            return cells.number(cell, self.habits)
        except (ValueError, TypeError):
            if words.word(cell) in ("true", "false", "yes", "no"):
                return float(bool(words.flag(cell)))
            is_span = (listed or not isinstance(cell, str)) and dates.tenor(cell) is not None
            if is_span or dates.date(cell, self.habits):
                return self.years(cell)
            raise

    def _params(self, cell: object) -> Params:
        values = dict[str, Any]()
        for name, value in self._pairs(cell).items():
            try:
                values |= {} if value is None else {name: self.param(value)}
            except (ValueError, TypeError) as error:
                raise ValueError(f"{name}: {error}") from None
        return Params(values)

    def _share(self, name: str, cell: Any) -> float:
        if name == "coupon" and re.search(r"(?i)p\.?a\.?$", str(cell)):
            raise ValueError(f"{cell} is for a year; write what is paid on each date")
        if (value := cells.number(cell, self.habits)) >= SHARES[name] and not cells.is_scaled(cell):
            whole = "notional" if name == "coupon" else "reference"
            raise ValueError(
                f"{value:g} is too much for a share of the {whole}; write a percentage with its "
                "sign, such as 70%"
            )
        return value

    def _of_note(self, name: str, cell: Any) -> Any:
        if name == "text":
            return cell
        if name == "memory":
            if (said := words.flag(cell)) is None:
                raise ValueError(f"{check.show(cell)} is not yes or no")
            return said
        if name == "protection_fixings" and words.word(cell) in _WATCHED:
            return _WATCHED[words.word(cell)]
        if isinstance(cell, str) and ";" in cell and cells.items(cell, self.habits) is None:
            cell = f"[{cell}]"
        items = cells.items(cell, self.habits, _SPREADS.get(name, math.inf))
        if name not in TIMES:
            values = [
                self._share(name, item) if name in SHARES else cells.number(item, self.habits, True)
                for item in ([cell] if items is None else items)
            ]
            return values[0] if items is None else tuple(values)
        if items is not None:
            return tuple([self.years(item, may_be_past=True) for item in items])
        if dates.date(cell, self.habits):
            return (self.years(cell, may_be_past=True),)
        try:
            count = cells.number(cell, self.habits)
        except ValueError:
            raise ValueError(
                f"{check.show(cell)} is no schedule; write a list such as [6M, 2027-12-21], or a "
                f"count of equal intervals{', or continuous' * (name != 'dates')}"
            ) from None
        # So large a count is a spreadsheet's date.
        return count if count < 36_526 else (self.years(cell, may_be_past=True),)

    def _of_dividends(self, name: str, cell: Any) -> float | tuple[float, ...]:
        if isinstance(cell, str) and ";" in cell and cells.items(cell, self.habits) is None:
            cell = f"[{cell}]"
        items = cells.items(cell, self.habits, 20 if name == "dividend_cash" else math.inf)
        each = [cell] if items is None else items
        if name == "dividend_times":
            times = tuple([self.years(item, may_be_past=True) for item in each])
            if max(times, default=0) > 150:
                raise ValueError(f"{max(times):g} is too many years; write years or dates")
            if items is None and times[0] > 1 and re.fullmatch(r"\d{1,3}(\.0*)?", str(cell)):
                raise ValueError(f"{cell} may be a count or a time; write a list, as [{cell}]")
            return times
        values = [cells.number(item, self.habits, name == "dividend_cash") for item in each]
        scaled = {cells.is_scaled(item) for item, value in zip(each, values, strict=True) if value}
        if name == "dividend_cash" and True in scaled:
            raise ValueError(
                f"{cell} is no amount of cash; give a share as a proportional dividend"
            )
        if len(scaled) > 1:
            raise ValueError(f"{cell} has a percent sign on only some items; write all in one way")
        return values[0] if items is None else tuple(values)

    def _exercise(self, cell: Any) -> str | float | tuple[float, ...]:
        """A style, a count, or the dates that are left."""
        if (style := words.STYLES.get(spelt := words.word(cell))) or spelt == "early":
            is_dated = spelt.startswith(("b", "バ"))
            return (
                spelt
                if not style
                else style.replace("early", "bermudan" if is_dated else "american")
            )
        try:
            read = self._of_note("dates", cell)
        except ValueError as error:
            raise ValueError(f"{error}, or European, American or Bermudan") from None
        if isinstance(read, float) and read in (0, 1):
            raise ValueError(f"{cell} may be a yes or a no; write European, American or a list")
        if not isinstance(read, tuple):
            return float(read)
        if not (left := tuple([time for time in read if time >= 0])):
            raise ValueError("all its dates are before as_of; write European")
        return left

    def argument(self, kind: Any, name: str, cell: Any) -> Any:
        """The past dates of a schedule come out as negative times."""
        if words.is_missing(cell):
            raise ValueError(words.why_missing(cell))
        if name in NOTE_ARGUMENTS:
            return self._of_note(name, cell)
        if name == "exercise":
            return self._exercise(cell)
        if name in DIVIDENDS:
            return self._of_dividends(name, cell)
        if (kind, name) == (Script, "params"):
            return self._params(cell)
        if name in ("params", "initial"):
            pairs = self._pairs(cell).items()
            return check.NamedNumbers(
                name, {k: cells.number(v, self.habits) for k, v in pairs if v is not None}
            )
        if isinstance(cell, Mapping):
            return self._curve(cell)
        if name == "kind" and words.word(cell) not in words.KINDS:
            raise ValueError(f"{check.show(cell)} is not call or put, nor payer or receiver")
        if name in _KEYWORDS:
            spelt = words.key(cell).replace("_", "-").removesuffix(".")
            table = words.IN_OR_OUT if (kind, name) == (DoubleBarrier, "knock") else _KEYWORDS[name]
            return table.get(words.word(cell), spelt)
        if name not in ("expression", "equations"):
            items = cells.items(cell, self.habits, _SPREADS.get(name, math.inf))
            if items is not None and name in TIMES:
                return tuple([self.years(item, name == "fixings") for item in items])
            if items is not None:
                return tuple([self.argument(kind, name, item) for item in items])
        if name in TEXTS:
            # A word processor makes a dash of a minus.
            return cell.replace("–", "-") if isinstance(cell, str) else cell
        if name == "fixings" and dates.tenor(cell) is not None:
            raise ValueError(f"{cell} may be one date or a frequency; write [{cell}] or a count")
        if name in TIMES:
            if (years := self.years(cell)) > 150 and name == "maturity":
                raise ValueError(f"{years:g} is too many years; write years or a date")
            return (years,) if name == "fixings" and dates.date(cell, self.habits) else years
        if name in SPANS and (span := dates.tenor(cell)) is not None:
            return span
        try:
            return cells.number(cell, self.habits, money=name in _MONEY)
        except ValueError:
            if (kind, name) in ((HJM, "curve"), (SDE, "rate")) and isinstance(cell, str):
                return cell
            raise


def lacking(kind: Any, given: Container[str]) -> list[str]:
    return [name for name in _REQUIRED[kind] if name not in given]


_REQUIRED = {
    kind: [name for name in fields if default(kind, name) is dataclasses.MISSING]
    for kind, fields in FIELDS.items()
}
