"""The built-in contracts on assets: each is an underlying and some legs."""

import functools
import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from . import _check
from ._base import (
    TERMINAL,
    Claim,
    Contract,
    Dynamics,
    Kind,
    Leg,
    check_fixings,
    check_maturity,
    fixing_dates,
)
from ._check import Numbers
from ._system import Expr, Part, System

Side: TypeAlias = Literal["call", "put"]


def _weighted(system: System) -> Expr:
    return system.total(system.param() * asset for asset in system.assets)


def _extreme(system: System, op: str) -> Expr:
    """The most or the least of the assets, each less an offset."""
    excesses = [asset - system.param() for asset in system.assets]
    return functools.reduce(lambda a, b: system.apply(op, a, b), excesses)


def _continuous_average(system: System) -> Expr:
    return system.integral("the average", system.assets[0]) / system.time


def _discrete_average(system: System) -> Expr:
    return system.record("the average", 0, lambda total: total + system.assets[0]) / system.param()


def _nothing(system: System) -> Expr:
    return system.expr(0)


@dataclass(frozen=True, kw_only=True)
class Option(Contract):
    """A call or a put on something."""

    strike: float
    maturity: float
    kind: Side = "call"

    def __post_init__(self) -> None:
        _check.store(
            self,
            strike=_check.number("strike", self.strike),
            maturity=check_maturity(self.maturity),
            kind=_check.choice("kind", self.kind, ("call", "put")),
        )

    def _leg(self, strike: float, weight: float = 1.0) -> Leg:
        return (Kind.CALL if self.kind == "call" else Kind.PUT, strike, weight)


@dataclass(frozen=True, kw_only=True)
class European(Option):
    """A call or a put on the asset at maturity."""

    _is_plain = True

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, 1)
        return Claim(TERMINAL, [self._leg(self.strike)])


@dataclass(frozen=True, kw_only=True)
class Digital(Option):
    """Pays 1 if the asset ends above the strike (a call) or below it (a put)."""

    _is_plain = True

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, 1)
        return Claim(
            TERMINAL, [(Kind.ABOVE if self.kind == "call" else Kind.BELOW, self.strike, 1)]
        )


@dataclass(frozen=True, kw_only=True)
class RangeDigital(Contract):
    """Pays 1 if the asset ends between `lower` and `upper`, both included."""

    lower: float
    upper: float
    maturity: float

    def __post_init__(self) -> None:
        lower, upper = _check.number("lower", self.lower), _check.number("upper", self.upper)
        if lower > upper:
            raise ValueError(f"lower={lower:g} exceeds upper={upper:g}; swap them")
        _check.store(self, lower=lower, upper=upper, maturity=check_maturity(self.maturity))

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, 1)
        return Claim(TERMINAL, [(Kind.AT_LEAST, self.lower, 1), (Kind.ABOVE, self.upper, -1)])


@dataclass(frozen=True, kw_only=True)
class Asian(Option):
    """A call or a put on the arithmetic average of the asset, paid at maturity.

    `fixings` is a list of times, or n for n equal intervals ending at maturity; None averages
    continuously. A running discrete average gives the values already fixed as `past_fixings`. A
    running continuous one gives the years `elapsed` and the `past_average` over them.
    """

    fixings: int | Numbers | None = None
    past_fixings: Numbers = ()
    elapsed: float = 0.0
    past_average: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        past = _check.sequence("past_fixings", self.past_fixings, least=0)
        fixings = check_fixings(self.fixings, self.maturity, least=0 if past else 1)
        elapsed, average = _check.non_negative("elapsed", self.elapsed), self.past_average
        if fixings is None and past:
            raise ValueError(
                "past_fixings needs the remaining fixings (fixings=[] if there are none); "
                "for a continuous average, give elapsed and past_average"
            )
        if fixings is not None and (elapsed or average is not None):
            raise ValueError(
                "elapsed and past_average are for a continuous average; with fixings, "
                "give past_fixings"
            )
        if (average is None) != (elapsed == 0):
            raise ValueError(
                f"give elapsed and past_average together, got {elapsed:g} and {average}"
            )
        average = None if average is None else _check.number("past_average", average)
        _check.store(
            self, fixings=fixings, past_fixings=past, elapsed=elapsed, past_average=average
        )

    @property
    def _is_plain(self) -> bool:
        return not (self.past_fixings or self.elapsed or isinstance(self.fixings, tuple))

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, 1)
        # The past moves into the strike, and the future's share into the weight.
        if self.fixings is None:
            future, past, past_sum = (
                self.maturity,
                self.elapsed,
                self.elapsed * (self.past_average or 0),
            )
            underlying = Part(_continuous_average, never_negative=True) if future else TERMINAL
        else:
            dates = fixing_dates(self.fixings, self.maturity)
            future, past, past_sum = (
                len(dates),
                len(self.past_fixings),
                math.fsum(self.past_fixings),
            )
            underlying = Part(_discrete_average, (), (future,), (dates,), never_negative=True)
        if not past:
            return Claim(underlying, [self._leg(self.strike)])
        if not future:
            return Claim(Part(_nothing), [self._leg(self.strike - past_sum / past)])
        strike, weight = (
            (self.strike * (future + past) - past_sum) / future,
            future / (future + past),
        )
        legs = [self._leg(strike, weight)]
        if strike <= 0 and model.never_negative:
            legs = [(Kind.FORWARD, strike, weight)] if self.kind == "call" else []
        return Claim(underlying, legs, weight, past_sum / (future + past))


@dataclass(frozen=True, kw_only=True)
class Basket(Option):
    """A call or a put on the weighted sum of the assets at maturity."""

    weights: Numbers
    _is_plain = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _check.store(self, weights=_check.sequence("weights", self.weights))

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, len(self.weights), f"has {len(self.weights)} weights")
        basket = Part(_weighted, (), tuple(self.weights), never_negative=min(self.weights) >= 0)
        return Claim(basket, [self._leg(self.strike)])


@dataclass(frozen=True, kw_only=True)
class Spread(Option):
    """A call or a put on the first of two assets less the second, at maturity."""

    _is_plain = True

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, 2)
        return Claim(Part(_weighted, (), (1.0, -1.0)), [self._leg(self.strike)])


@dataclass(frozen=True, kw_only=True)
class BestOf(Option):
    """A call or a put on the highest of the assets at maturity."""

    def _claim(self, model: Dynamics) -> Claim:
        return Claim(Part(_extreme, ("max",), (0.0,) * model.assets), [self._leg(self.strike)])


@dataclass(frozen=True, kw_only=True)
class WorstOf(Option):
    """A call or a put on the lowest of the assets at maturity."""

    def _claim(self, model: Dynamics) -> Claim:
        return Claim(Part(_extreme, ("min",), (0.0,) * model.assets), [self._leg(self.strike)])


@dataclass(frozen=True, kw_only=True)
class DualStrike(Contract):
    """Pays `max(S1 − strikes[0], S2 − strikes[1], …, 0)`, with one strike for each asset."""

    strikes: Numbers
    maturity: float

    def __post_init__(self) -> None:
        strikes = _check.sequence("strikes", self.strikes)
        _check.store(self, strikes=strikes, maturity=check_maturity(self.maturity))

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, len(self.strikes), f"has {len(self.strikes)} strikes")
        return Claim(Part(_extreme, ("max",), tuple(self.strikes)), [(Kind.CALL, 0, 1)])
