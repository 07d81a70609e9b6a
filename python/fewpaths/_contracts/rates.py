"""Options on bonds and swaps."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .._args import check
from .._args.check import Numbers
from .._equations.problem import Claim, Dynamics, Kind, Leg
from .base import Contract, check_maturity
from .exercise import Exercise, check_exercise
from .vanilla import Option

MAX_PAYMENTS = 2000


class Bond(NamedTuple):
    """Payments after the option's maturity, in time order, and the option's leg on their value."""

    times: tuple[float, ...]
    amounts: tuple[float, ...]
    leg: Leg


class RateContract(Contract):
    @abstractmethod
    def _bond(self) -> Bond: ...

    def _claim(self, model: Dynamics) -> Claim:
        raise ValueError(f"{type(self).__name__} needs a model of the yield curve; use fp.HJM")


@dataclass(frozen=True, kw_only=True)
class BondOption(Option, RateContract):
    """A call or a put on the value at maturity of `cashflows`, paid at `times` after it.

    The times are counted from today, and the strike includes any accrued interest.
    """

    times: Numbers
    cashflows: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        times = check.rising("times", check.sequence("times", self.times))
        cashflows = check.sequence("cashflows", self.cashflows)
        if len(times) != len(cashflows):
            raise ValueError(
                f"times has {len(times)} values and cashflows has {len(cashflows)}; make them agree"
            )
        if times[0] <= self.maturity:
            raise ValueError(
                f"times must lie after maturity={self.maturity:g}, got {times[0]:g}; count them "
                "from today, and leave out what is paid before the option is exercised"
            )
        check.integer("the number of cashflows", len(times), 1, MAX_PAYMENTS)
        check.store(self, times=times, cashflows=cashflows)

    def _bond(self) -> Bond:
        return Bond(tuple(self.times), tuple(self.cashflows), self._leg(self.strike))


@dataclass(frozen=True, kw_only=True)
class Swaption(RateContract):
    """The right to enter at maturity a swap of notional 1 that lasts `tenor` years.

    A "receiver" gets `fixed_rate`, in `frequency` payments a year, and a "payer" pays it. With
    `exercise`, as for `Bermudan`, the swap starts when it is entered and still ends at
    `maturity + tenor`; its first period may be short.
    """

    fixed_rate: float
    maturity: float
    tenor: float
    frequency: int = 1
    kind: Literal["receiver", "payer"] = "receiver"
    exercise: Exercise = None

    def __post_init__(self) -> None:
        tenor = check.positive("tenor", self.tenor)
        frequency = check.integer("frequency", self.frequency, 1, 365)
        payments = tenor * frequency
        if not 0.5 < payments <= MAX_PAYMENTS or abs(payments - round(payments)) > 1e-9:
            raise ValueError(
                f"tenor={tenor:g} with frequency={frequency} gives {payments:g} payments, which "
                f"must be a whole number up to {MAX_PAYMENTS}; for a broken period use BondOption"
            )
        check.store(
            self,
            fixed_rate=check.rate("fixed_rate", self.fixed_rate),
            maturity=check_maturity(self.maturity),
            tenor=tenor,
            frequency=frequency,
            kind=check.choice("kind", self.kind, ("receiver", "payer")),
        )
        check.store(self, exercise=check_exercise(self.exercise, self.maturity))

    @property
    def _strike(self) -> float:
        return self.fixed_rate

    def _bond(self) -> Bond:
        count, coupon = round(self.tenor * self.frequency), self.fixed_rate / self.frequency
        times = tuple([self.maturity + i / self.frequency for i in range(1, count + 1)])
        leg = Leg(Kind.CALL if self.kind == "receiver" else Kind.PUT, 1.0)
        return Bond(times, (coupon,) * (count - 1) + (1 + coupon,), leg)
