"""Cuts an interval into panels on which some functions are polynomials, and integrates on them."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._args import cache

Array: TypeAlias = NDArray[np.float64]
# From points to a row of values for each function.
Functions: TypeAlias = Callable[[Array], Array]

_DEGREE = 16
_ANGLES = np.pi * np.arange(_DEGREE, -1, -1) / _DEGREE
# Both ends are sampled, from just inside, so that a jump anywhere in a panel shows.
_POINTS = np.clip((1 + np.cos(_ANGLES)) / 2, 1e-11, 1 - 1e-11)
_HALVED = np.array([0.5, *[1] * (_DEGREE - 1), 0.5])
_TRANSFORM = (
    2 / _DEGREE * np.outer(_HALVED, _HALVED) * np.cos(np.outer(_ANGLES, range(_DEGREE + 1)))
)
_DEGREES = np.arange(_DEGREE + 2)
_ANTIDERIVATIVE = np.polynomial.chebyshev.chebint(np.eye(_DEGREE + 1)) / 2
_TOLERANCE = 1e-10
_MAX_PANELS = 5000


class Panel(NamedTuple):
    start: float
    end: float
    # The Chebyshev coefficients of each function.
    coefficients: Array

    def sizes(self) -> Array:
        """By function and degree, the integral of what is of that degree or more."""
        sizes = np.abs(self.coefficients[:, ::-1]) * (self.end - self.start)
        return np.cumsum(sizes, axis=1, dtype=np.float64)[:, ::-1]


def cut(functions: Functions, edges: Sequence[float], what: str) -> list[Panel]:
    """Panels that keep `edges`, and have further edges where the functions need them."""

    def fit(start: float, end: float) -> Panel:
        return Panel(start, end, functions(start + (end - start) * _POINTS) @ _TRANSFORM)

    whole = [fit(*ends) for ends in itertools.pairwise(edges)]
    allowed = _TOLERANCE * sum(panel.sizes()[:, 0] for panel in whole).max()  # type: ignore[union-attr]

    def resolved(panel: Panel) -> bool:
        narrowest = panel.end - panel.start < 1e-11 * edges[-1]
        return narrowest or panel.sizes()[:, -3].max() <= allowed

    panels: list[Panel] = []
    todo = whole[::-1]
    while todo:
        panel = todo.pop()
        if not resolved(panel):
            middle = (panel.start + panel.end) / 2
            todo += [fit(middle, panel.end), fit(panel.start, middle)]
        # Halving toward a jump leaves slivers, which belong together.
        elif (
            panels
            and panel.start not in edges
            and resolved(both := fit(panels[-1].start, panel.end))
        ):
            panels[-1] = both
        else:
            panels.append(panel)
        if len(panels) > _MAX_PANELS + len(edges):
            raise ValueError(f"{what} is too rough to integrate near {panel.start:g}; smooth it")
    return panels


def check_discounts(discounts: Sequence[float], end: float) -> None:
    """The last is at the time `end`."""
    if not all(1e-100 < discount < 1e100 for discount in discounts):
        raise ValueError(
            f"curve gives a discount factor of {discounts[-1]:g} at time {end:g}; "
            "write its rates as fractions, 0.05 for 5%"
        )


def integrals(panels: Sequence[Panel], limits: Array) -> Array:
    """The first function's integral from the start of the panels to each of `limits`."""
    total = np.zeros_like(limits)
    for start, end, coefficients in panels:
        angles = np.arccos(np.clip(2 * (limits - start) / (end - start) - 1, -1, 1))
        series = _ANTIDERIVATIVE @ coefficients[0]
        total += (np.cos(np.outer(angles, _DEGREES)) - (-1.0) ** _DEGREES) @ series * (end - start)
    return total


@functools.cache
def _gauss(count: int) -> tuple[Array, Array]:
    """Gauss's nodes on [0, 1], and the Legendre series of each cardinal polynomial's integral."""
    legendre = np.polynomial.legendre
    nodes, _ = legendre.leggauss(count)
    cardinals = np.linalg.inv(legendre.legvander(nodes, count - 1))
    return (nodes + 1) / 2, legendre.legint(cardinals, lbnd=-1) / 2


@cache.bounded(lambda rule: 40 * len(rule[0]) * len(rule[1]))
def gauss_rule(count: int, ends: tuple[float, ...]) -> tuple[list[float], list[list[float]]]:
    """Gauss's nodes on [0, 1], and their weights in the integral from 0 to each of 1, the nodes
    and `ends`."""
    nodes, series = _gauss(count)
    limits = 2 * np.array([1, *nodes, *ends]) - 1
    return nodes.tolist(), (np.polynomial.legendre.legvander(limits, count) @ series).tolist()
