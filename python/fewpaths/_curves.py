"""Term structures."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import _check
from ._check import Numbers


def check_knots(
    times: object, name: str, values: object, check: _check.Check
) -> dict[str, tuple[float, ...]]:
    knots = _check.rising("times", _check.sequence("times", times, _check.positive))
    levels = _check.sequence(name, values, check)
    if len(knots) != len(levels):
        raise ValueError(
            f"times has {len(knots)} values and {name} has {len(levels)}; make them agree"
        )
    return {"times": knots, name: levels}


@dataclass(frozen=True, kw_only=True)
class Curve:
    """Continuously compounded zero rates by time.

    Discount factors are log-linear between the times, so the forward rate is constant there. The
    last forward rate is held beyond the end.
    """

    times: Numbers
    zero_rates: Numbers

    def __post_init__(self) -> None:
        _check.store(self, **check_knots(self.times, "zero_rates", self.zero_rates, _check.rate))

    @functools.cached_property
    def _pieces(self) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
        """The start of each piece, the integral of the forward rate up to it, and its rate."""
        times = np.array([0, *self.times])
        integrals = times * np.array([0, *self.zero_rates])
        return times[:-1], integrals[:-1], np.diff(integrals) / np.diff(times)

    def _shifted(self, move: float) -> "Curve":
        return Curve(times=self.times, zero_rates=[rate + move for rate in self.zero_rates])

    def _forward(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        starts, _, rates = self._pieces
        return rates[np.searchsorted(starts[1:], times)]

    def _integral(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        starts, integrals, rates = self._pieces
        piece = np.searchsorted(starts[1:], times)
        return integrals[piece] + rates[piece] * (times - starts[piece])
