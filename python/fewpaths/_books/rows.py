"""Reads one row of a table as a trade."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._args import check
from .._contracts.base import Contract
from .._models.base import Model
from . import arguments, tables
from .tables import is_blank, key

_OVERLONG = "it has more cells than the header; quote a cell that holds the separator"


class Trade(NamedTuple):
    model: Model
    contract: Contract


class RowReader:
    """Rows repeat their cells and their models, so each is read once."""

    def __init__(
        self, table: tables.Table, reader: arguments.Reader, market: Mapping[str, Any]
    ) -> None:
        self.header, self.market, self.reader = table.header, market, reader
        self.keys = [key(name) for name in table.header]
        self.at = {name: self.keys.index(name) for name in ("model", "contract")}
        self.given = [
            (i, k.rpartition(".")[0], k.rpartition(".")[2])
            for i, k in enumerate(self.keys)
            if is_argument(k)
        ]
        others = [
            (i, k) for i, k in enumerate(self.keys) if k not in self.at and not is_argument(k)
        ]
        self.kept = [i for i, k in others if k]
        self.styles = [i for i, k in others if k in ("exercise", "style", "exercise_style")]
        self.objections = [
            (i, why) for i, k in others if k != "quantity" and (why := arguments.objection(k))
        ]
        # The columns that a trade depends on.
        self.read = [
            *self.at.values(),
            *self.styles,
            *(at for at, _, _ in self.given),
            *(at for at, _ in self.objections),
        ]
        self._argument = functools.cache(reader.argument)
        self._model = functools.cache(lambda kind, given: arguments.build(kind, dict(given)))
        self._kind = functools.cache(self._find)

    def _find(self, role: str, name: object) -> Any:
        entry = self.market.get(key(name)) if role == "model" else None
        if isinstance(entry, Exception):
            raise ValueError(str(entry))
        return entry or arguments.find_class(
            role, name, ", nor an entry of the market" * (role == "model")
        )

    def trade(self, cells: Sequence[Any]) -> Trade:
        kinds, given = {}, {"model": dict[str, Any](), "contract": dict[str, Any]()}
        try:
            for role, at in self.at.items():
                kinds[role] = self._kind(role, cells[at])
            for at, why in self.objections:
                if not is_blank(cells[at]):
                    raise ValueError(why)
            for at in self.styles:
                if not is_blank(cells[at]) and key(cells[at]) not in ("european", "e", "eur"):
                    raise ValueError(
                        f"only European exercise is priced, not {check.show(cells[at])}"
                    )
            for at, prefix, name in self.given:
                if (cell := cells[at]) is None or is_blank(cell):
                    continue
                roles = [
                    r
                    for r, kind in kinds.items()
                    if prefix in ("", r)
                    and isinstance(kind, type)
                    and name in arguments.FIELDS[kind]
                ]
                if len(roles) != 1 or name in given[roles[0]]:
                    both = f"write it once, as model.{name} or contract.{name}"
                    raise ValueError(
                        both
                        if roles
                        else "this row's model and contract do not take it; leave it blank"
                    )
                if is_share(name, cell) and _has_spot(kinds["model"]):
                    raise ValueError(f"{cell} may be a share of the spot; write the level itself")
                read = self._argument if isinstance(cell, str | float) else self.reader.argument
                given[roles[0]][name] = read(kinds[roles[0]], name, cell)
        except (ValueError, TypeError, OverflowError) as error:
            raise ValueError(f"column {self.header[at]}: {error}") from None
        model = kinds["model"]
        model = (
            self._model(model, tuple(given["model"].items())) if isinstance(model, type) else model
        )
        return Trade(model, arguments.build(kinds["contract"], given["contract"]))


def is_share(name: str, cell: object) -> bool:
    """Whether a level is written as a percentage."""
    return name in ("strike", "barrier", "lower", "upper") and str(cell).endswith("%")


def _has_spot(model: Any) -> bool:
    return "spot" in model.__dataclass_fields__


def is_argument(column: str) -> bool:
    prefix, _, name = column.rpartition(".")
    return prefix in ("", "model", "contract") and name in arguments.ARGUMENTS


def read_rows(
    table: tables.Table, reader: RowReader, rows: NDArray[np.intp]
) -> dict[int, Trade | str]:
    """The trade of each of `rows`, or what is wrong with it."""
    trades: dict[int, Trade | str] = {}
    cells = zip(*(column.take(rows).cells() for column in table.columns), strict=True)
    for row, own in zip(rows.tolist(), cells, strict=True):
        try:
            trades[row] = _OVERLONG if table.overlong[row] else reader.trade(own)
        except (ValueError, TypeError) as error:
            trades[row] = str(error)
    return trades
