"""A contract on a model, as equations and numbers for the core."""

import enum
import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from . import system as _system
from .system import Expr, Part, System


class Kind(enum.IntEnum):
    """What a leg pays, in the core's order."""

    CALL, PUT, ABOVE, AT_LEAST, BELOW, AT_MOST, FORWARD, CASH = range(8)


class Leg(NamedTuple):
    kind: Kind
    strike: float
    weight: float = 1.0


class Entry(NamedTuple):
    """The mean of one of a system's reports at a time."""

    report: int
    time: float


Matrix: TypeAlias = NDArray[np.float64]


class Dynamics(NamedTuple):
    part: Part
    correlation: Matrix | None
    # The names of the states, and each asset's name with its value today.
    names: tuple[str, ...]
    spots: tuple[tuple[str, float], ...]
    never_negative: bool = False

    @property
    def assets(self) -> int:
        return len(self.spots)


class Claim(NamedTuple):
    """A contract as a sum of legs on one underlying."""

    underlying: Part
    legs: Sequence[Leg]
    # What the user thinks of as the underlying is `scale * underlying + offset`.
    scale: float = 1.0
    offset: float = 0.0
    # For each continuous maximum, the place among the underlying's values of its past, if it has
    # one. Greeks hold that at today's value.
    pasts: tuple[int | None, ...] = ()
    # What the rows are, if they are not legs.
    entries: Sequence[Entry] = ()
    # Whether it may be ended early, by a rule that is its own.
    chooses: bool = False
    # For each barrier that watches the one asset today, its place among the values, and its side.
    barriers: tuple[tuple[int, int], ...] = ()


class Inputs(NamedTuple):
    """The numbers of a group of contracts, as the core reads them."""

    params: Sequence[float]
    correlation: Matrix | None
    maturity: float
    schedules: Sequence[Sequence[float]]
    rows: Sequence[Sequence[Leg]]
    bias: float
    today: float
    numbers: Sequence[Sequence[float]]
    entries: Sequence[Entry]
    tables: Sequence[Matrix]


class Scenario(NamedTuple):
    compiled: _core.Problem
    inputs: Inputs


class PricingProblem(NamedTuple):
    """A contract on a model, as equations."""

    model: Dynamics
    claim: Claim
    maturity: float
    # A bound on the error of `model` as a stand-in for the true one.
    bias: float = 0.0
    # The time until which the model stands still.
    today: float = 0.0

    def key(self) -> Hashable:
        """Equal for contracts that can share their paths, if their correlations are equal too."""
        own = self.claim.chooses and id(self.claim)
        return self.model.part, self.claim.underlying, self.maturity, self.bias, own

    def compiled(self) -> _core.Problem:
        model, underlying = self.model, self.claim.underlying
        flags = model.correlation is not None, model.never_negative and underlying.never_negative
        return _system.compiled(model.part.form, underlying.form, *flags)

    def inputs(self, rows: Sequence[Sequence[Leg]]) -> Inputs:
        part, underlying = self.model.part, self.claim.underlying
        schedules, numbers = underlying.schedules, underlying.numbers
        if part.schedules:
            schedules, numbers = _joined(part, underlying, self.maturity)
        given = self.model.correlation, self.maturity, schedules, rows, self.bias, self.today
        tables = [table.rows for table in part.tables]
        return Inputs(part.values + underlying.values, *given, numbers, self.claim.entries, tables)

    def scenario(self, rows: Sequence[Sequence[Leg]]) -> Scenario:
        return Scenario(self.compiled(), self.inputs(rows))


def _joined(
    model: Part, underlying: Part, maturity: float
) -> tuple[tuple[Sequence[float], ...], tuple[Sequence[float], ...]]:
    """The schedules of both, with the model's cut at maturity, and their numbers at one width."""
    last = maturity * (1 + 1e-12)
    cut = [[min(date, maturity) for date in dates if date <= last] for dates in model.schedules]
    tables = [
        np.reshape(numbers, (len(dates), -1)) if numbers else np.zeros((len(dates), 0))
        for part in (model, underlying)
        for dates, numbers in itertools.zip_longest(part.schedules, part.numbers, fillvalue=())
    ]
    schedules, width = (*cut, *underlying.schedules), max(table.shape[1] for table in tables)
    padded = [np.zeros((len(dates), width)) for dates in schedules]
    for rows, table in zip(padded, tables, strict=True):
        rows[:, : table.shape[1]] = table[: len(rows)]
    return schedules, tuple([rows.ravel().tolist() for rows in padded])


def _first_asset(system: System) -> Expr:
    return system.assets[0]


TERMINAL = Part(_first_asset, never_negative=True)
