"""Contracts on the extremes of a path: barriers and lookbacks."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from . import _check
from ._base import Claim, Contract, Dynamics, Kind, check_fixings, check_maturity, fixing_dates
from ._check import Numbers
from ._contracts import Option, Side
from ._system import NO_MAXIMUM, Expr, Part, System

Knock: TypeAlias = Literal["down-and-out", "down-and-in", "up-and-out", "up-and-in"]


def _schedule(fixings: object, maturity: float) -> tuple[float, ...]:
    return (0.0,) if fixings is None else fixing_dates(fixings, maturity)


def _barrier(system: System, knock: Knock, call: bool, continuous: bool, rebated: bool) -> Expr:
    strike, barrier, rebate = (system.param() for _ in range(3))
    asset = system.assets[0]
    level, watched = (barrier, asset) if knock.startswith("up") else (-barrier, -asset)
    hit = system.apply("at_most", level, system.maximum(watched, continuous))
    paid = system.apply("max", asset - strike if call else strike - asset, 0)
    if knock.endswith("in"):
        return system.apply("where", hit, paid, rebate)
    if not rebated:
        return system.apply("where", hit, 0, paid)
    discount = Expr(system, system.discount)
    if continuous:
        # Paid at the hit, it is worth its value at maturity plus the interest in between.
        at_hit = discount + system.integral("the rebate", hit * system.rate * discount)
    else:
        now = system.apply("at_most", level, watched) * discount
        at_hit = system.record("the rebate", 0, lambda old: system.apply("where", old, old, now))
    return system.apply("where", hit, rebate * at_hit / discount, paid)


@dataclass(frozen=True, kw_only=True)
class Barrier(Option):
    """A call or a put that starts or ends when the asset reaches `barrier`.

    `knock` is "down-and-out", "down-and-in", "up-and-out" or "up-and-in". The barrier is watched
    on `fixings`, or continuously from today if that is None. A knock-out's `rebate` is paid at the
    hit, and a knock-in's at maturity if there was none.
    """

    barrier: float
    knock: Knock
    rebate: float = 0.0
    fixings: int | Numbers | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check.store(
            self,
            barrier=_check.number("barrier", self.barrier),
            knock=_check.choice("knock", self.knock, get_args(Knock)),
            rebate=_check.number("rebate", self.rebate),
            fixings=check_fixings(self.fixings, self.maturity, least=1),
        )

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, 1)
        continuous, rebated = self.fixings is None, self.rebate != 0
        copies = 1 + (rebated and not continuous and self.knock.endswith("out"))
        shape = self.knock, self.kind == "call", continuous, rebated
        schedules = (_schedule(self.fixings, self.maturity),) * copies
        return Claim(
            Part(_barrier, shape, (self.strike, self.barrier, self.rebate), schedules),
            [(Kind.FORWARD, 0, 1)],
        )


def _lookback(system: System, highest: bool, floating: bool, continuous: bool) -> Expr:
    asset, past = system.assets[0], system.param()
    extreme = system.maximum(asset if highest else -asset, continuous, past)
    extreme = extreme if highest else -extreme
    return asset - extreme if floating else extreme


@dataclass(frozen=True, kw_only=True)
class Lookback(Contract):
    """With a `strike`: a call on the asset's maximum, or a put on its minimum. Without: a call
    struck at the minimum, or a put struck at the maximum.

    The extreme is over `fixings`, or continuous from today if that is None. A running option
    gives the extreme so far as `past_extreme`. For a continuous one that is by default today's
    spot, and Greeks hold it fixed.
    """

    maturity: float
    strike: float | None = None
    kind: Side = "call"
    fixings: int | Numbers | None = None
    past_extreme: float | None = None

    def __post_init__(self) -> None:
        maturity, past = check_maturity(self.maturity), self.past_extreme
        _check.store(
            self,
            maturity=maturity,
            strike=None if self.strike is None else _check.number("strike", self.strike),
            kind=_check.choice("kind", self.kind, ("call", "put")),
            fixings=check_fixings(self.fixings, maturity, least=int(past is None)),
            past_extreme=None if past is None else _check.number("past_extreme", past),
        )

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, 1)
        call, floating = self.kind == "call", self.strike is None
        highest, continuous, past = call != floating, self.fixings is None, self.past_extreme
        values = (NO_MAXIMUM if past is None else past if highest else -past,)
        schedules = (_schedule(self.fixings, self.maturity),)
        underlying = Part(_lookback, (highest, floating, continuous), values, schedules)
        legs = [(Kind.CALL if call else Kind.PUT, self.strike or 0, 1.0)]
        return Claim(underlying, legs, pasts=(0,) * continuous)
