"""Options on the extreme of a path."""

from dataclasses import dataclass

from .._args import check
from .._args.check import Numbers
from .._equations.problem import Claim, Dynamics, Kind, Leg
from .._equations.system import NO_MAXIMUM, Expr, Part, System
from .base import Contract, check_fixings, check_maturity, extreme_schedule
from .vanilla import Side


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
        check.store(
            self,
            maturity=maturity,
            strike=None if self.strike is None else check.number("strike", self.strike),
            kind=check.choice("kind", self.kind, ("call", "put")),
            fixings=check_fixings(self.fixings, maturity, least=int(past is None)),
            past_extreme=None if past is None else check.number("past_extreme", past),
        )

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, 1)
        call, floating = self.kind == "call", self.strike is None
        highest, continuous, past = call != floating, self.fixings is None, self.past_extreme
        values = (NO_MAXIMUM if past is None else past if highest else -past,)
        schedules = (extreme_schedule(self.fixings, self.maturity),)
        underlying = Part(_lookback, (highest, floating, continuous), values, schedules)
        legs = [Leg(Kind.CALL if call else Kind.PUT, self.strike or 0, 1.0)]
        return Claim(underlying, legs, pasts=(0,) * continuous)
