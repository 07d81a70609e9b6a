"""Turns the cells of a row, or an entry of a market file, into a model and a contract."""

import dataclasses
import datetime
import difflib
from collections.abc import Mapping
from typing import Any

from .._args import check
from .._contracts.asian import Asian
from .._contracts.barrier import Barrier
from .._contracts.lookback import Lookback
from .._contracts.multi_asset import Basket, BestOf, DualStrike, Spread, WorstOf
from .._contracts.payoff.contract import Payoff
from .._contracts.rates import BondOption, Swaption
from .._contracts.vanilla import Digital, European, RangeDigital
from .._market.curves import Curve, VolCurve
from .._models.black_scholes import CEV, BlackScholes
from .._models.heston import Heston
from .._models.hjm.model import HJM
from .._models.sabr import SABR
from .._models.sde import SDE
from . import cells
from .tables import key

MODELS: list[Any] = [BlackScholes, CEV, Heston, SABR, SDE, HJM]
_CONTRACTS: list[Any] = [
    *(European, Digital, RangeDigital, Asian),
    *(Basket, Spread, BestOf, WorstOf),
    *(DualStrike, Barrier, Lookback),
    *(BondOption, Swaption, Payoff),
]
CLASSES: dict[str, dict[str, Any]] = {
    role: {kind.__name__.lower(): kind for kind in kinds}
    for role, kinds in [("model", MODELS), ("contract", _CONTRACTS)]
}
FIELDS = {
    kind: {f.name: f for f in dataclasses.fields(kind) if f.init} for kind in MODELS + _CONTRACTS
}
ARGUMENTS = {name for fields in FIELDS.values() for name in fields}
# Columns that would change a price, with the argument that each probably means.
_ALIASES = {
    **dict.fromkeys(["volatility", "sigma", "implied_vol", "iv"], "vol"),
    **dict.fromkeys(["expiry", "expiration", "expiry_date", "maturity_date"], "maturity"),
    **dict.fromkeys(
        ["type", "option_type", "call_put", "put_call", "cp", "is_call", "right"], "kind"
    ),
    **dict.fromkeys(["dividends", "dividend", "div", "div_yield", "yield", "q"], "dividend_yield"),
    **dict.fromkeys(["r", "interest_rate", "risk_free_rate", "risk_free"], "rate"),
    **dict.fromkeys(["qty", "notional", "side", "buy_sell", "long_short", "direction"], "quantity"),
    **{"rho": "correlation", "corr": "correlation", "strike_price": "strike", "k": "strike"},
}
_TIMES = {"maturity", "fixings", "times"}
_TEXTS = {"expression", "equations", "vols", "assets", "absorbing"}
_WORDS = {"c": "call", "p": "put", "rec": "receiver", "pay": "payer"}


def objection(column: str) -> str | None:
    """Why a filled cell in a column that is no argument makes a row bad, if it does."""
    if column in ("jumps", "jump"):
        return "jumps are not modelled"
    if column in ("american", "is_american", "bermudan", "early_exercise"):
        return "only European exercise is priced; leave it blank"
    if column.startswith(("model.", "contract.")):
        return "there is no such argument"
    if _ALIASES.get(column) == "quantity":
        return "this column is not read; if it means quantity, write that as a signed number"
    close = difflib.get_close_matches(column, [*ARGUMENTS, "quantity"], 1, 0.8)
    meant = _ALIASES.get(column) or next(iter(close), None)
    return (
        meant
        and f"this column is not read; if it means {meant}, call it that, and otherwise rename it"
    )


def find_class(role: str, name: object, also: str = "") -> Any:
    if found := CLASSES[role].get(key(name).replace("_", "").replace("–", "")):
        return found
    if name is None:
        raise ValueError("it is blank, so this row is no trade; fill it in, or remove the row")
    known = ", ".join(kind.__name__ for kind in CLASSES[role].values())
    raise ValueError(f"{check.show(name)} is not one of {known}{also}")


@dataclasses.dataclass(frozen=True)
class Reader:
    habits: cells.Habits
    as_of: datetime.date | None

    def years(self, cell: object) -> float:
        if (date := cells.date(cell, self.habits)) is None:
            if not 36_526 <= (number := cells.number(cell, self.habits)) < 110_000:
                return number
            # No one means so many years: this is a spreadsheet's count of days.
            date = datetime.date(1899, 12, 30) + datetime.timedelta(int(number))
        if self.as_of is None:
            raise ValueError(
                f"{date} is a date, so the day of valuation is needed; pass as_of (--as-of)"
            )
        if date < self.as_of:
            raise ValueError(f"{date} is before as_of, {self.as_of}")
        return (date - self.as_of).days / 365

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

    def argument(self, kind: Any, name: str, cell: Any) -> Any:
        if name in ("params", "initial"):
            pairs = (
                cell
                if isinstance(cell, Mapping)
                else dict(
                    item.replace("=", ":").partition(":")[::2]
                    for item in cells.items(f"[{str(cell).strip('{}')}]", self.habits) or []
                )
            )
            return check.NamedNumbers(
                name,
                {
                    k.strip(" '\""): cells.number(v, self.habits)
                    for k, v in pairs.items()
                    if v is not None
                },
            )
        if isinstance(cell, Mapping):
            return self._curve(cell)
        if name in ("kind", "knock", "calculus"):
            return _WORDS.get(word := key(cell).replace("_", "-"), word)
        if (
            name not in ("expression", "equations")
            and (items := cells.items(cell, self.habits)) is not None
        ):
            return tuple(
                self.years(x) if name in _TIMES else self.argument(kind, name, x) for x in items
            )
        if name in _TEXTS:
            return cell
        if name in _TIMES:
            if (years := self.years(cell)) > 150 and name == "maturity":
                raise ValueError(f"{years:g} is too many years; write years or a date")
            return (years,) if name == "fixings" and cells.date(cell, self.habits) else years
        try:
            return cells.number(cell, self.habits)
        except ValueError:
            if (kind, name) in ((HJM, "curve"), (SDE, "rate")) and isinstance(cell, str):
                return cell
            raise


def build(kind: Any, arguments: Mapping[str, Any]) -> Any:
    for name, field in FIELDS[kind].items():
        if name not in arguments and field.default is field.default_factory is dataclasses.MISSING:
            raise ValueError(f"column {name}: {kind.__name__} needs it, and it is blank or missing")
    return kind(**arguments)
