"""What the pricing code needs of a model and of a contract."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import ClassVar, NamedTuple, TypeAlias

from . import _check, _core, _system
from ._correlation import Matrix
from ._system import Expr, Part, System


class Kind(enum.IntEnum):
    """What a leg pays, in the core's order."""

    CALL, PUT, ABOVE, AT_LEAST, BELOW, AT_MOST, FORWARD, CASH = range(8)


Leg: TypeAlias = tuple[Kind, float, float]
"""A kind, a strike and a weight."""


class Dynamics(NamedTuple):
    part: Part
    correlation: Matrix | None
    # The names of the states, and how many of them are assets.
    names: tuple[str, ...]
    assets: int
    never_negative: bool = False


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


Inputs: TypeAlias = tuple[
    Sequence[float],
    Matrix | None,
    float,
    Sequence[Sequence[float]],
    Sequence[Sequence[Leg]],
    float,
    float,
]


class Posed(NamedTuple):
    """A contract on a model, ready for the core."""

    model: Dynamics
    claim: Claim
    maturity: float
    # A bound on the error of `model` as a stand-in for the true one.
    bias: float = 0.0
    # The time until which the model stands still.
    today: float = 0.0

    def key(self) -> Hashable:
        """Equal for contracts that can share their paths, if their correlations are equal too."""
        return self.model.part, self.claim.underlying, self.maturity, self.bias

    def problem(self) -> _core.Problem:
        model, underlying = self.model, self.claim.underlying
        flags = model.correlation is not None, model.never_negative and underlying.never_negative
        return _system.problem(model.part[:2], underlying[:2], *flags)

    def inputs(self, rows: Sequence[Sequence[Leg]]) -> Inputs:
        part, underlying = self.model.part, self.claim.underlying
        values, schedules = part.values + underlying.values, part.schedules + underlying.schedules
        return values, self.model.correlation, self.maturity, schedules, rows, self.bias, self.today


def _first_asset(system: System) -> Expr:
    return system.assets[0]


TERMINAL = Part(_first_asset, never_negative=True)


class Handle(NamedTuple):
    """The value of a model that a Greek moves."""

    asset: str | None
    at: int
    signed: bool = False
    # Whether the Greek is by the value's root.
    squared: bool = False
    # A move that matters, if not half the value.
    size: float | None = None


# An asset, a move that matters, and the problem after a move.
CurveMove: TypeAlias = tuple[str | None, float, Callable[[float], Posed]]


def rate_handle(index: int) -> list[Handle]:
    return [Handle(None, index, signed=True, size=0.3)]


class Model(ABC):
    # The fields that are the first values of the dynamics, where there is one asset.
    _numbers: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def _dynamics(self) -> Dynamics: ...

    @abstractmethod
    def _handles(self) -> dict[str, list[Handle]]:
        """Those of delta, vega and rho that the model has."""

    def _curve_moves(self, greek: str, contract: "Contract") -> list["CurveMove"]:
        """For a Greek that is to a parallel shift of curves."""
        return []

    def _as_meant(self, contract: "Contract") -> "Model":
        """The model on which `contract` is priced, where this one leaves that open."""
        return self

    def _growth(self, time: float) -> float:
        """One over any part of the discount up to `time` that the equations hold as a number."""
        return 1.0

    def _pose(self, contract: "Contract", accuracy: float) -> Posed:
        """`accuracy` is the relative bias that the equations may have."""
        return Posed(self._dynamics, contract._claim(self._dynamics), contract.maturity)


class Contract(ABC):
    maturity: float
    # Whether it is on the model's assets, and does not name its states.
    _is_on_assets: ClassVar[bool] = True

    @abstractmethod
    def _claim(self, model: Dynamics) -> Claim: ...

    @property
    def _is_plain(self) -> bool:
        """Whether it is one leg at `strike`, on dates that are fixed shares of `maturity`."""
        return False

    @property
    def _strike(self) -> float | None:
        return getattr(self, "strike", None)

    def _need_assets(self, model: Dynamics, count: int, what: str = "") -> None:
        if model.assets != count:
            fix = "use Basket, BestOf or Payoff for several" if count == 1 else "make them agree"
            what = what or f"is on {count} asset{'s' * (count != 1)}"
            raise ValueError(
                f"{type(self).__name__} {what}, but the model has {model.assets} "
                f"asset{'s' * (model.assets != 1)}; {fix}"
            )


def check_maturity(value: object) -> float:
    maturity = _check.non_negative("maturity", value)
    if maturity > 150:
        _check.warn(f"maturity={maturity:g} is in years; for days, pass {maturity:g} / 365")
    return maturity


def check_fixings(value: object, maturity: float, least: int) -> int | tuple[float, ...] | None:
    if value is None:
        return None
    if not _check.is_sequence(value):
        if _check.number("fixings", value) % 1:
            raise ValueError(f"fixings={value} is not a count; for one date, pass [{value}]")
        return _check.integer("fixings", value, 1, _core.MAX_STEPS)
    times = _check.sequence("fixings", value, least=least)
    for time in times:
        # A last date that was computed may pass maturity by a rounding error.
        if not 0 <= time <= maturity * (1 + 1e-12):
            raise ValueError(f"fixings must lie between 0 and maturity={maturity:g}, got {time:g}")
    return times


def fixing_dates(fixings: object, maturity: float) -> tuple[float, ...]:
    """The dates of what `check_fixings` gave, if that was not None."""
    if isinstance(fixings, int):
        return tuple([maturity * (i / fixings) for i in range(1, fixings + 1)])
    assert isinstance(fixings, tuple)
    return tuple([min(time, maturity) for time in fixings])
