"""Runs groups of contracts by a method, and gathers a result for each row."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import polars as pl

from . import _check, _core
from ._groups import Group
from ._methods import Expansion, Method
from ._options import Options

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
Row: TypeAlias = tuple[float, float | None, float | None, float | None, float, bool]


class Result(NamedTuple):
    """The columns from the value on, then what a warning should say of them."""

    value: float
    error: float | None
    std_error: float | None
    bias: float | None
    converged: bool | None
    method: str
    paths: int | None
    steps: int | None
    seconds: float
    caution: str = ""


UNMET = (
    "did not reach the tolerance; see the error columns, and pass a larger max_work, more paths "
    "or a looser rtol or atol"
)
ARBITRAGE = (
    "broke a no-arbitrage bound, so the expansion is too rough there; leave out the method to "
    "get a price with an error bound"
)


def from_outcome(
    outcome: tuple[list[Row], str, int, int, float], how: str, seconds: float
) -> list[Result]:
    rows, label, paths, steps, _ = outcome
    used = f"{label}, {how}" if how else label, paths, steps, seconds
    return [
        Result(value, error, noise, bias, None if error is None else met, *used, UNMET * (not met))
        for value, error, noise, bias, _, met in rows
    ]


def _expand(
    groups: Sequence[Group], method: Expansion, options: Options
) -> Iterator[list[Result] | Exception]:
    start = time.perf_counter()
    problems = [(group.posed.problem(), group.inputs()) for group in groups]
    outcomes = _core.expand(problems, method.order, options.threads)
    used = (
        f"Expansion, order {method.order}",
        None,
        None,
        (time.perf_counter() - start) / max(len(groups), 1),
    )
    for rows in outcomes:
        if isinstance(rows, Exception):
            yield rows
        else:
            yield [
                Result(value, None, None, None, None, *used, ARBITRAGE * broken)
                for value, broken in rows
            ]


def run(
    groups: Sequence[Group], method: Method, options: Options
) -> Iterator[list[Result] | Exception]:
    """For each group, the results of its rows, or what went wrong with it."""
    if isinstance(method, Expansion):
        yield from _expand(groups, method, options)
        return
    spec = method and method._spec()
    for group in groups:
        start = time.perf_counter()
        try:
            outcome = _core.estimate([(group.posed.problem(), group.inputs())], spec, options)
        except (ValueError, _core.NumericalError) as error:
            yield error
        else:
            assert outcome is not None
            yield from_outcome(outcome, "", time.perf_counter() - start)


def warn_of(cautions: dict[str, list[int]]) -> None:
    """One warning for each caution, naming its rows."""
    for caution, rows in cautions.items():
        unique = sorted(set(rows))
        listed = ", ".join(map(str, unique[:10])) + f" and {len(unique) - 10} more" * (
            len(unique) > 10
        )
        _check.warn(f"row{'s' * (len(unique) > 1)} {listed} {caution}", RuntimeWarning)
