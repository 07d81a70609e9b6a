"""Runs groups of contracts by a method, and gathers a result for each row."""

import operator
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from .. import _core
from .._args import check
from .._args.options import Options
from .._methods.expansion import Expansion
from .frame import printable
from .groups import Group

# The columns after the value.
SCHEMA = {
    "error": pl.Float64,
    "std_error": pl.Float64,
    "bias": pl.Float64,
    "converged": pl.Boolean,
    "method": pl.String,
    "paths": pl.Int64,
    "steps": pl.Int64,
    "seconds": pl.Float64,
}


class Result(NamedTuple):
    """The columns from the value on, then what a warning should say of them."""

    value: float | None
    error: float | None
    std_error: float | None
    bias: float | None
    converged: bool | None
    method: str
    paths: int | None
    steps: int | None
    seconds: float
    caution: str = ""
    bracket: Sequence[float] | None = None

    def ends(self) -> tuple[float | None, ...]:
        if self.bracket or self.value is None or self.error is None:
            return tuple(self.bracket or (None, None))
        return self.value - self.error, self.value + self.error


def absent(reason: str) -> Result:
    return Result(None, None, None, None, None, reason, None, None, 0.0)


UNMET = (
    "did not reach the tolerance; see the error columns, and pass a larger max_work, more paths "
    "or a looser rtol or atol"
)
UNCHECKED = (
    "had a single path, scramble or repeat, so the steps were not checked against the tolerance; "
    "pass more of those, or give steps"
)
ARBITRAGE = (
    "broke a no-arbitrage bound, so the expansion is too rough there; leave out the method to "
    "get a price with an error bound"
)


def caution(row: _core.Row) -> str:
    # Only steps that were left to the tolerance give a bias.
    if row.std_error is None and row.bias is not None:
        return UNCHECKED
    return "" if row.met else UNMET


def from_outcome(outcome: _core.Outcome, how: str, seconds: float) -> list[Result]:
    label = f"{outcome.description}, {how}" if how else outcome.description
    used = label, outcome.paths, outcome.steps, seconds

    def result(row: _core.Row) -> Result:
        errors = row.error, row.std_error, row.bias, None if row.error is None else row.met
        return Result(row.value, *errors, *used, caution(row), row.bracket)

    return list(map(result, outcome.rows))


def expand(
    groups: Sequence[Group], method: Expansion, options: Options
) -> Iterator[list[Result] | Exception]:
    start = time.perf_counter()
    problems = [group.scenario() for group in groups]
    outcomes = _core.expand(problems, method.order, options.threads)
    used = (
        method._label,
        None,
        None,
        (time.perf_counter() - start) / max(len(groups), 1),
    )
    for rows in outcomes:
        if isinstance(rows, Exception):
            yield rows
        else:
            yield [
                Result(value, None, None, None, None, *used, ARBITRAGE if broken else "")
                for value, broken in rows
            ]


def simulate(spec: object, group: Group, options: Options) -> list[Result] | Exception:
    start = time.perf_counter()
    try:
        outcome = _core.estimate([group.scenario()], spec, options)
    except (ValueError, _core.NumericalError) as error:
        return error
    assert outcome is not None
    return from_outcome(outcome, "", time.perf_counter() - start)


class Records:
    """The rows of a frame as they come in, and what went wrong or needs a warning."""

    def __init__(self) -> None:
        self.errors: dict[int, Exception] = {}
        self._records: list[tuple[Any, ...]] = []
        self._frames: list[pl.DataFrame] = []
        self._cautions: dict[str, set[int]] = {}

    def add(self, leading: tuple[Any, ...], result: Result, last: tuple[Any, ...] = ()) -> None:
        """`leading` starts with the row."""
        self.add_cells(leading + result[: 1 + len(SCHEMA)] + last, result.caution)

    def add_cells(self, cells: tuple[Any, ...], caution: str) -> None:
        self._records.append(cells)
        if caution:
            self.caution(caution, cells[:1])

    def add_frame(self, frame: pl.DataFrame) -> None:
        """Many rows at once. The columns that they lack are null."""
        self._frames.append(frame)

    def caution(self, caution: str, rows: Sequence[int]) -> None:
        if rows:
            self._cautions.setdefault(caution, set()).update(rows)

    def raise_first(self, contracts: Sequence[object]) -> None:
        for row, error in sorted(self.errors.items())[:1]:
            if len(contracts) > 1:
                error.add_note(f"This is row {row}: {contracts[row]!r:.200}")
            raise error

    def frame(self, schema: Mapping[str, Any]) -> pl.DataFrame:
        for caution, rows in self._cautions.items():
            more = f" and {len(rows) - 10} more" * (len(rows) > 10)
            listed = ", ".join(map(str, sorted(rows)[:10])) + more
            check.warn(f"row{'s' * (len(rows) > 1)} {listed} {caution}", RuntimeWarning)
        if len(self._records) == 1 and None not in self._records[0] and not self._frames:
            # Polars takes longer over a schema than the core over a simple price.
            return printable(pl.from_dicts([dict(zip(schema, self._records[0], strict=True))]))
        self._records.sort(key=operator.itemgetter(0))
        frame = pl.DataFrame(self._records, schema=schema, orient="row")
        if self._frames:
            frame = pl.concat([frame, *self._frames], how="diagonal_relaxed").sort("row")
        return printable(frame)
