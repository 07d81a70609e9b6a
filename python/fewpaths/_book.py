"""`Book`: a table of trades."""

import datetime
import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import polars as pl

from . import _cells, _check, _dispatch, _greeks, _options, _price, _results, _tables, _trades
from ._base import Contract, Model
from ._dispatch import Executor
from ._methods import Method, check_method
from ._tables import is_blank, key

_OWN_COLUMNS = {*_price.SCHEMA, *_greeks.SCHEMA, "position_value", "problem"}


class Trade(NamedTuple):
    model: Model
    contract: Contract


class _RowReader:
    """Rows repeat their cells and their models, so each is read once."""

    def __init__(
        self, table: _tables.Table, reader: _trades.Reader, market: Mapping[str, Any]
    ) -> None:
        self.header, self.market, self.reader = table.header, market, reader
        self.keys = [key(name) for name in table.header]
        self.at = {name: self.keys.index(name) for name in ("model", "contract")}
        self.arguments = [
            (i, *k.rpartition(".")[::2]) for i, k in enumerate(self.keys) if _is_argument(k)
        ]
        others = [
            (i, k) for i, k in enumerate(self.keys) if k not in self.at and not _is_argument(k)
        ]
        self.kept = [i for i, k in others if k]
        self.styles = [i for i, k in others if k in ("exercise", "style", "exercise_style")]
        self.objections = [
            (i, why) for i, k in others if k != "quantity" and (why := _trades.objection(k))
        ]
        self._argument = functools.cache(reader.argument)
        self._model = functools.cache(lambda kind, arguments: _trades.build(kind, dict(arguments)))
        self._kind = functools.cache(self._find)

    def _find(self, role: str, name: object) -> Any:
        entry = self.market.get(key(name)) if role == "model" else None
        if isinstance(entry, Exception):
            raise ValueError(str(entry))
        return entry or _trades.find_class(
            role, name, ", nor an entry of the market" * (role == "model")
        )

    def trade(self, cells: Sequence[Any]) -> Trade:
        if any(cell is not None for cell in cells[len(self.header) :]):
            raise ValueError(
                "it has more cells than the header; quote a cell that holds the separator"
            )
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
                        f"only European exercise is priced, not {_check.show(cells[at])}"
                    )
            for at, prefix, name in self.arguments:
                if (cell := cells[at]) is None or is_blank(cell):
                    continue
                roles = [
                    r
                    for r, kind in kinds.items()
                    if prefix in ("", r) and isinstance(kind, type) and name in _trades.FIELDS[kind]
                ]
                if len(roles) != 1 or name in given[roles[0]]:
                    both = f"write it once, as model.{name} or contract.{name}"
                    raise ValueError(
                        both
                        if roles
                        else "this row's model and contract do not take it; leave it blank"
                    )
                read = self._argument if isinstance(cell, str | float) else self.reader.argument
                given[roles[0]][name] = read(kinds[roles[0]], name, cell)
        except (ValueError, TypeError, OverflowError) as error:
            raise ValueError(f"column {self.header[at]}: {error}") from None
        model = kinds["model"]
        model = (
            self._model(model, tuple(given["model"].items())) if isinstance(model, type) else model
        )
        return Trade(model, _trades.build(kinds["contract"], given["contract"]))


def _is_argument(column: str) -> bool:
    prefix, _, name = column.rpartition(".")
    return prefix in ("", "model", "contract") and name in _trades.ARGUMENTS


def _as_text(cell: object) -> str | None:
    return None if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell)


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """A table of trades, each with its model and contract. Make one with `Book.read`."""

    # Each row's trade or what is wrong with it, its place in the source, and its other columns.
    _trades: tuple[Trade | str, ...]
    _places: tuple[str, ...]
    _others: pl.DataFrame

    def __len__(self) -> int:
        return len(self._trades)

    def __repr__(self) -> str:
        return f"<Book of {len(self)} trades>"

    @classmethod
    def read(
        cls,
        source: str | os.PathLike[str] | pl.DataFrame | Any,
        *,
        market: str | os.PathLike[str] | Mapping[str, Any] | None = None,
        as_of: datetime.date | str | None = None,
        decimal: Literal[".", ","] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> "Book":
        """Reads CSV, Excel, Parquet, or a Polars or pandas frame, with a trade in each row.

        The columns `model` and `contract` name classes, and the others are their arguments.
        `model` may instead name an entry of `market`, a TOML file. Dates count ACT/365F from
        `as_of`. The last four options settle what the file itself leaves ambiguous.
        """
        _check.choice("decimal", decimal, (None, ".", ","))
        _check.choice("date_order", date_order, (None, "dmy", "mdy"))
        try:
            today = None if as_of is None else _cells.date(as_of, _cells.Habits(None, date_order))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"as_of: {error}") from None
        if as_of is not None and today is None:
            raise ValueError(f"as_of must be a date such as 2027-03-04, got {_check.show(as_of)}")
        table = _tables.read(source, encoding, sheet)
        keys = [key(name) for name in table.header]
        read = [i for i, k in enumerate(keys) if _is_argument(k) or k == "quantity"]
        seen = _cells.habits((row[i] for row in table.rows for i in read), table.usual_decimal)
        habits = _cells.Habits(decimal or seen.decimal, date_order or seen.date_order)
        rows = _RowReader(
            table,
            _trades.Reader(habits, today),
            {} if market is None else _trades.read_market(market, today),
        )

        trades, quantities = list[Trade | str](), list[float | None]()
        for cells in table.rows:
            quantities.append(None)
            try:
                if "quantity" in keys and not is_blank(cell := cells[keys.index("quantity")]):
                    try:
                        quantities[-1] = _cells.number(cell, habits)
                    except (ValueError, TypeError) as error:
                        raise ValueError(f"column quantity: {error}") from None
                trades.append(rows.trade(cells))
            except (ValueError, TypeError) as error:
                trades.append(str(error))
        others = [pl.Series("row", range(len(trades)), pl.Int64)]
        for i in rows.kept:
            name, cells = table.header[i], [row[i] for row in table.rows]
            if keys[i] == "quantity":
                others.append(pl.Series("quantity", quantities, pl.Float64))
            else:
                kind = (table.types or {}).get(name, pl.String)
                cells = [*map(_as_text, cells)] if kind == pl.String else cells
                others.append(
                    pl.Series(f"input_{name}" if keys[i] in _OWN_COLUMNS else name, cells, kind)
                )
        return cls(tuple(trades), tuple(table.places), pl.DataFrame(others))

    def _good(self) -> dict[int, Trade]:
        return {row: trade for row, trade in enumerate(self._trades) if isinstance(trade, Trade)}

    def _finish(
        self, records: _results.Records, schema: Mapping[str, Any], value: str
    ) -> pl.DataFrame:
        problems = {row: trade for row, trade in enumerate(self._trades) if isinstance(trade, str)}
        problems |= {row: str(error) for row, error in records.errors.items()}
        texts = [
            f"{self._places[row]}: {problems[row]}" if row in problems else None
            for row in range(len(self))
        ]
        frame = self._others.join(
            records.frame(schema), on="row", how="left", maintain_order="left_right"
        )
        if "quantity" in frame.columns:
            if (frame["quantity"].is_null() & frame[value].is_not_null()).any():
                _check.warn(
                    "some rows have no quantity, so a sum of position_value leaves them out"
                )
            frame = frame.with_columns(position_value=pl.col("quantity") * pl.col(value))
        if problems:
            _check.warn(
                f"{len(problems)} of {len(self)} rows have no result; see the column problem. "
                f"First: {texts[min(problems)]}"
            )
        return frame.with_columns(pl.Series("problem", texts, pl.String).gather(frame["row"]))

    def price(
        self,
        method: Method = None,
        *,
        rtol: float = 1e-3,
        atol: float | None = None,
        max_work: float = 1e10,
        seed: int = 0,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """As `fewpaths.price`, with the book's other columns. A bad row has a `problem` instead."""
        options = _options.check(rtol, atol, max_work, seed, threads)
        _dispatch.check(executor, progress)
        records = _price.records(self._good(), check_method(method), options, executor, progress)
        return self._finish(records, _price.SCHEMA, "price")

    def greeks(
        self,
        which: str | Iterable[str] = _greeks.USUAL,
        method: Method = None,
        *,
        rtol: float = 1e-3,
        atol: float | None = None,
        max_work: float = 1e10,
        seed: int = 0,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """As `fewpaths.greeks`, with the book's other columns. A bad row has a `problem`."""
        options = _options.check(rtol, atol, max_work, seed, threads)
        _dispatch.check(executor, progress)
        records = _greeks.records(
            self._good(),
            _greeks.check_which(which),
            check_method(method),
            options,
            executor,
            progress,
        )
        return self._finish(records, _greeks.SCHEMA, "value")
