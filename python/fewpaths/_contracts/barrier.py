"""Options that start or end at a barrier."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from .._args import check
from .._args.check import Numbers
from .._equations.problem import Claim, Dynamics, Kind, Leg
from .._equations.system import Expr, Part, System
from .base import check_fixings, extreme_schedule
from .vanilla import Option

Knock: TypeAlias = Literal["down-and-out", "down-and-in", "up-and-out", "up-and-in"]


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
        check.store(
            self,
            barrier=check.number("barrier", self.barrier),
            knock=check.choice("knock", self.knock, get_args(Knock)),
            rebate=check.number("rebate", self.rebate),
            fixings=check_fixings(self.fixings, self.maturity, least=1),
        )

    def _claim(self, model: Dynamics) -> Claim:
        self._need_assets(model, 1)
        continuous, rebated = self.fixings is None, self.rebate != 0
        copies = 1 + (rebated and not continuous and self.knock.endswith("out"))
        shape = self.knock, self.kind == "call", continuous, rebated
        schedules = (extreme_schedule(self.fixings, self.maturity),) * copies
        return Claim(
            Part(_barrier, shape, (self.strike, self.barrier, self.rebate), schedules),
            [Leg(Kind.FORWARD, 0)],
        )
