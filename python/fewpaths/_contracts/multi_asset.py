"""Options on several assets."""

import functools
from dataclasses import dataclass

from .._args import check
from .._args.check import Numbers
from .._equations.problem import Claim, Dynamics, Kind, Leg
from .._equations.system import Expr, Part, System
from .base import Contract, check_maturity
from .exercise import Exercise, check_exercise, exercisable
from .vanilla import Option


def _weighted(system: System) -> Expr:
    return system.total(system.param() * asset for asset in system.assets)


def _extreme(system: System, op: str) -> Expr:
    """The most or the least of the assets, each less an offset."""
    excesses = [asset - system.param() for asset in system.assets]
    return functools.reduce(lambda a, b: system.apply(op, a, b), excesses)


@dataclass(frozen=True, kw_only=True)
class _OnSeveral(Option):
    exercise: Exercise = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.store(self, exercise=check_exercise(self.exercise, self.maturity))

    def _on(self, underlying: Part) -> Claim:
        claim = Claim(underlying, [self._leg(self.strike)])
        return exercisable(claim, self.exercise, self.maturity)


@dataclass(frozen=True, kw_only=True)
class Basket(_OnSeveral):
    """A call or a put on the weighted sum of the assets. `exercise` is as for `Bermudan`."""

    weights: Numbers

    @property
    def _is_plain(self) -> bool:
        return self.exercise is None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.store(self, weights=check.sequence("weights", self.weights))

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, len(self.weights), f"has {len(self.weights)} weights")
        basket = Part(_weighted, (), tuple(self.weights), never_negative=min(self.weights) >= 0)
        return self._on(basket)


@dataclass(frozen=True, kw_only=True)
class Spread(_OnSeveral):
    """A call or a put on the first of two assets less the second. `exercise` is as `Bermudan`'s."""

    @property
    def _is_plain(self) -> bool:
        return self.exercise is None

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, 2)
        return self._on(Part(_weighted, (), (1.0, -1.0)))


@dataclass(frozen=True, kw_only=True)
class BestOf(_OnSeveral):
    """A call or a put on the highest of the assets. `exercise` is as for `Bermudan`."""

    def _claim(self, model: Dynamics) -> Claim:
        return self._on(Part(_extreme, ("max",), (0.0,) * model.assets))


@dataclass(frozen=True, kw_only=True)
class WorstOf(_OnSeveral):
    """A call or a put on the lowest of the assets. `exercise` is as for `Bermudan`."""

    def _claim(self, model: Dynamics) -> Claim:
        return self._on(Part(_extreme, ("min",), (0.0,) * model.assets))


@dataclass(frozen=True, kw_only=True)
class DualStrike(Contract):
    """Pays `max(S1 − strikes[0], S2 − strikes[1], …, 0)`, with one strike for each asset.

    `exercise` is as for `Bermudan`.
    """

    strikes: Numbers
    maturity: float
    exercise: Exercise = None

    def __post_init__(self) -> None:
        strikes = check.sequence("strikes", self.strikes)
        check.store(self, strikes=strikes, maturity=check_maturity(self.maturity))
        check.store(self, exercise=check_exercise(self.exercise, self.maturity))

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, len(self.strikes), f"has {len(self.strikes)} strikes")
        claim = Claim(Part(_extreme, ("max",), tuple(self.strikes)), [Leg(Kind.CALL, 0)])
        return exercisable(claim, self.exercise, self.maturity)
