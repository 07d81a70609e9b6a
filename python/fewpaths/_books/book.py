"""`Book`: a table of trades."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .._args import check
from .._args.options import check_options
from .._greeks import greeks as _greeks
from .._methods.expansion import Expansion
from .._methods.method import Method, check_method
from .._pricing import parallel
from .._pricing import price as _price
from .._pricing.remote import Executor
from .._pricing.results import Records
from . import arguments, batches, cells, tables
from .batches import Batch
from .columns import Column
from .market import read_market
from .rows import RowReader, Trade, is_argument, read_rows
from .tables import is_blank, key

_OWN_COLUMNS = {*_price.SCHEMA, *_greeks.SCHEMA, "position_value", "problem"}


def _as_text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _quantities(column: Column, habits: cells.Habits, problems: dict[int, Any]) -> pl.Series:
    """A cell that is no number goes to `problems`."""
    numbers = column.numbers(lambda cell: None if is_blank(cell) else cells.number(cell, habits))
    wrong = np.flatnonzero(np.isinf(numbers))
    for row, cell in zip(wrong.tolist(), column.take(wrong).cells(), strict=True):
        try:
            cells.number(cell, habits)
        except (ValueError, TypeError) as error:
            problems[row] = f"column quantity: {error}"
    numbers[wrong] = np.nan
    return pl.Series("quantity", numbers, nan_to_null=True)


def _passed(table: tables.Table, at: int) -> pl.Series:
    """A column that passes through."""
    name, column = table.header[at], table.columns[at]
    kind = (table.types or {}).get(name, pl.String)
    series = column.spelt(_as_text) if kind == pl.String else pl.Series(column.cells(), dtype=kind)
    while key(name) in _OWN_COLUMNS or (name != table.header[at] and name in table.header):
        name = f"input_{name}"
    return series.alias(name)


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """A table of trades, each with its model and contract. Make one with `Book.read`."""

    # Each row is in a batch, or has its trade or what is wrong with it.
    _batches: Sequence[Batch]
    _trades: Mapping[int, Trade | str]
    # Each row's place in the source, and its other columns.
    _unit: str
    _places: NDArray[np.intp]
    _others: pl.DataFrame

    def __len__(self) -> int:
        return len(self._places)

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
        check.choice("decimal", decimal, (None, ".", ","))
        check.choice("date_order", date_order, (None, "dmy", "mdy"))
        try:
            today = None if as_of is None else cells.date(as_of, cells.Habits(None, date_order))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"as_of: {error}") from None
        if as_of is not None and today is None:
            raise ValueError(f"as_of must be a date such as 2027-03-04, got {check.show(as_of)}")
        table = tables.read(source, encoding, sheet)
        keys = [key(name) for name in table.header]
        read = [
            c for c, k in zip(table.columns, keys, strict=True) if is_argument(k) or k == "quantity"
        ]
        seen = cells.habits((cell for c in read for cell in c.telling()), table.usual_decimal)
        habits = cells.Habits(decimal or seen.decimal, date_order or seen.date_order)
        models = {} if market is None else read_market(market, today)
        reader = RowReader(table, arguments.Reader(habits, today), models)

        trades: dict[int, Trade | str] = {}
        others = [
            _quantities(table.columns[at], habits, trades)
            if keys[at] == "quantity"
            else _passed(table, at)
            for at in reader.kept
        ]
        unread = np.ones(len(table.places), dtype=bool)
        unread[list(trades)] = False
        found = batches.find(table, reader, unread)
        for batch in found:
            unread[batch.rows] = False
        trades |= read_rows(table, reader, np.flatnonzero(unread))
        rows = pl.Series("row", np.arange(len(unread)), pl.Int64)
        return cls(found, trades, table.unit, table.places, pl.DataFrame([rows, *others]))

    def _good(self, unpacked: Iterable[Batch]) -> dict[int, Trade]:
        """The trades of the rows that were read one by one, and of `unpacked`."""
        trades = {row: trade for row, trade in self._trades.items() if isinstance(trade, Trade)}
        for batch in unpacked:
            trades.update(batch.trades())
        return dict(sorted(trades.items()))

    def _finish(self, records: Records, schema: Mapping[str, Any], value: str) -> pl.DataFrame:
        problems = {row: trade for row, trade in self._trades.items() if isinstance(trade, str)}
        problems |= {row: str(error) for row, error in records.errors.items()}
        texts = {
            row: f"{self._unit} {self._places[row]}: {why}" for row, why in sorted(problems.items())
        }
        frame = self._others.join(
            records.frame(schema), on="row", how="left", maintain_order="left_right"
        )
        if "quantity" in frame.columns:
            if (frame["quantity"].is_null() & frame[value].is_not_null()).any():
                check.warn("some rows have no quantity, so a sum of position_value leaves them out")
            frame = frame.with_columns(position_value=pl.col("quantity") * pl.col(value))
        if problems:
            check.warn(
                f"{len(problems)} of {len(self)} rows have no result; see the column problem. "
                f"First: {texts[min(problems)]}"
            )
        column = pl.Series("problem", dtype=pl.String).clear(len(self))
        if texts:
            column.scatter(list(texts), list(texts.values()))
        return frame.with_columns(column.gather(frame["row"]))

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
        options = check_options(rtol, atol, max_work, seed, threads)
        parallel.check_spreading(executor, progress)
        method, records, rest = check_method(method), Records(), self._batches
        if isinstance(method, Expansion):
            rest = [batch.expand(method, options.threads, records) for batch in rest]
        _price.add_records(records, self._good(rest), method, options, executor, progress)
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
        options = check_options(rtol, atol, max_work, seed, threads)
        parallel.check_spreading(executor, progress)
        records = _greeks.records(
            self._good(self._batches),
            _greeks.check_which(which),
            check_method(method),
            options,
            executor,
            progress,
        )
        return self._finish(records, _greeks.SCHEMA, "value")
