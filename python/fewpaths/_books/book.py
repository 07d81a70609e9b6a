"""`Book`: a table of trades."""

import datetime
import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .._args import check, fork
from .._args.options import check_options
from .._greeks import greeks as _greeks
from .._greeks import scenarios as _scenarios
from .._methods.expansion import Expansion
from .._methods.method import Method, check_method
from .._pricing import groups, parallel
from .._pricing import price as _price
from .._pricing.frame import printable
from .._pricing.remote import Executor
from .._pricing.results import Records
from . import cells, dates, layout, reading, sources, words
from .batches import Batch
from .market import folder_of, read_market
from .presets import Presets
from .rows import Trade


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
    # What each row's value is multiplied by, if the book has quantities.
    _sizes: pl.Series | None
    # What was read as what, passed through, defaulted and skipped.
    _assumed: str
    # The entry of the market that each row names as its model.
    _entries: pl.Series | None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release stored none of the last three fields.
        sizes = state["_others"].get_column("quantity", default=None)
        check.store(self, **{"_sizes": sizes, "_assumed": "", "_entries": None} | state)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return f"<Book of {len(self)} trades{'; ' * bool(self._assumed)}{self._assumed}>"

    @classmethod
    def read(
        cls,
        source: str | os.PathLike[str] | pl.DataFrame | Any,
        *,
        market: str | os.PathLike[str] | Mapping[str, Any] | None = None,
        as_of: datetime.date | str | None = None,
        columns: Mapping[str, str | None] | None = None,
        decimal: Literal[".", ","] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> "Book":
        """Reads CSV, Excel, Parquet, or a Polars or pandas frame, with a trade in each row.

        The columns `model` and `contract` name classes, and the others are their arguments.
        Either may instead name an entry of `market`, a TOML file, and `script` names a script's
        file, from the book's folder. Dates count ACT/365F from `as_of`. `columns` says what a
        column is, as in `{"Call/Put": "kind", "Rho": None}`, where None passes it through unread.
        The last four options settle what the file leaves open.
        """
        fork.check("Book.read")
        check.choice("decimal", decimal, (None, ".", ","))
        check.choice("date_order", date_order, (None, "dmy", "mdy"))
        try:
            today = None if as_of is None else dates.date(as_of, cells.Habits(None, date_order))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"as_of: {error}") from None
        if as_of is not None and today is None:
            raise ValueError(f"as_of must be a date such as 2027-03-04, got {check.show(as_of)}")
        renames = layout.check_renames(columns)
        table = sources.read(source, encoding, sheet, renames)
        models, contracts = read_market({} if market is None else market, today)
        presets, habits = Presets(contracts, folder_of(source)), cells.Habits(decimal, date_order)
        read = reading.read(table, renames, models, presets, habits, today)
        return cls(read.batches, read.trades, table.unit, table.places, *read[2:])

    def _least_rows(self, each: int) -> int:
        """How long a result is at least, if each good trade has `each` rows."""
        bad = sum(isinstance(trade, str) for trade in self._trades.values())
        return bad + each * (len(self) - bad)

    def _good(self, unpacked: Iterable[Batch]) -> dict[int, Trade]:
        """The trades of the rows that were read one by one, and of `unpacked`."""
        trades = {row: trade for row, trade in self._trades.items() if isinstance(trade, Trade)}
        for batch in unpacked:
            trades.update(batch.trades())
        return dict(sorted(trades.items()))

    def _problems(self, errors: Mapping[int, Exception]) -> dict[int, str]:
        problems = {row: trade for row, trade in self._trades.items() if isinstance(trade, str)}
        problems |= {row: str(error) for row, error in errors.items()}
        return {
            row: f"{self._unit} {self._places[row]}: {why}" for row, why in sorted(problems.items())
        }

    def _check(self) -> dict[int, str]:
        """All that is known to be wrong before any path is drawn."""
        errors = dict[int, Exception]()
        for _ in groups.pose(self._good(self._batches), 0, errors):
            pass
        return self._problems(errors)

    def _finish(self, records: Records, schema: Mapping[str, Any], value: str) -> pl.DataFrame:
        texts, position = (
            self._problems(records.errors),
            f"position_{'change' if value == 'change' else 'value'}",
        )
        # The bracket came after the book's own columns and ours, so it gives way to both.
        taken = {words.key(name) for name in self._others.columns}
        ends = {
            end: "price_" * (end in taken) + end
            for end in _price.BRACKET
            if end in schema and value == "price"
        }
        found, others = records.frame(schema).rename(ends), self._others
        ours = {words.key(name) for name in (*found.columns[1:], position)}
        for name in [name for name in others.columns if words.key(name) in ours]:
            spare = (f"{'input_' * k}{name}" for k in itertools.count(1))
            others = others.rename({name: next(own for own in spare if own not in others)})
        frame = others.join(found, on="row", how="left", maintain_order="left_right")
        if failed := [text for text in texts.values() if not text.endswith(parallel.UNFINISHED)]:
            check.warn(
                f"{len(failed)} of {len(self)} rows have no result; see the column problem. "
                f"First: {failed[0]}"
            )
        column = pl.Series("problem", dtype=pl.String).clear(len(self))
        if texts:
            column.scatter(list(texts), list(texts.values()))
        last = [column.gather(frame["row"])]
        if self._sizes is not None:
            sizes = self._sizes.gather(frame["row"])
            if (sizes.is_null() & frame[value].is_not_null()).any():
                check.warn(f"some rows have no quantity, so a sum of {position} leaves them out")
            # Where the quantity has another name, the columns before it keep their places.
            at = 0 if "quantity" in frame.columns else 1
            last.insert(at, (sizes * frame[value]).alias(position))
        frame = frame.with_columns(last)
        names = [name for name in frame.columns if name not in ends.values()]
        return printable(frame[[*names, *ends.values()]])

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
        fork.check("Book.price")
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
        fork.check("Book.greeks")
        options = check_options(rtol, atol, max_work, seed, threads)
        parallel.check_spreading(executor, progress)
        names = _greeks.check_which(which)
        records = _greeks.records(
            self._good(self._batches),
            names,
            check_method(method),
            options,
            executor,
            progress,
        )
        return self._finish(records, _greeks.schema(names), "value")

    def scenarios(
        self,
        moves: Mapping[str, float | check.Numbers],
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
        """As `fewpaths.scenarios`, with the book's other columns and `position_change`.

        A row that has nothing for a move to change makes the other moves, and `method` says so. A
        move out of a model's range gives a null, with the reason in `method`.
        """
        fork.check("Book.scenarios")
        options = check_options(rtol, atol, max_work, seed, threads)
        parallel.check_spreading(executor, progress)
        grid, trades = _scenarios.check_moves(moves), self._good(self._batches)
        records = _scenarios.records(
            trades, grid, check_method(method), options, executor, progress
        )
        return self._finish(records, _scenarios.schema(grid), "change")
