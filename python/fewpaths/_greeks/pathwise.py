"""First-order Greeks from one reverse sweep over the paths."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._args.options import Options
from .._methods.monte_carlo import MonteCarlo
from .._pricing.groups import Group
from .._pricing.results import Result, from_outcome
from .bumps import Moves, scenario


class Tangent(NamedTuple):
    """A direction of a derivative, as the core reads it."""

    rates: list[tuple[int, float]]
    # The natural size of the derivative, over that of the price.
    unit: float


def _tangent(group: Group, moves: Moves) -> list[tuple[int, float]] | None:
    """The rate of change of each value of the problem, if nothing else moves."""
    if moves[0].tangent is not None or moves[0].horizon:
        return moves[0].tangent
    step = 1e-5 * moves[0].size
    try:
        (first, down), (second, up) = (scenario(moves, move) for move in (-step, step))
    except ValueError:
        return None
    same = (
        first is second is group.problem.compiled()
        and down._replace(params=(), correlation=None) == up._replace(params=(), correlation=None)
        and np.array_equal(np.array(down.correlation), np.array(up.correlation))
    )
    tangent = [
        (i, (b - a) / (2 * step))
        for i, (a, b) in enumerate(zip(down.params, up.params, strict=False))
        if a != b
    ]
    return tangent if same and tangent else None


def derivatives(
    group: Group, wanted: Sequence[Moves], method: MonteCarlo, options: Options
) -> dict[int, list[Result]] | None:
    """Those of `wanted`, by their place in it, that one reverse sweep gives; None if such
    derivatives are not sound."""
    start = time.perf_counter()
    known = {i: tangent for i, moves in enumerate(wanted) if (tangent := _tangent(group, moves))}
    directions = [Tangent(tangent, 1 / wanted[i][0].size) for i, tangent in known.items()]
    given = [group.scenario()]
    if not known:
        return {}
    if (outcome := _core.estimate(given, method._spec(), options, directions=directions)) is None:
        return None
    results, rows = (
        from_outcome(outcome, "pathwise", time.perf_counter() - start),
        len(group.rows),
    )
    return {i: results[k * rows : (k + 1) * rows] for k, i in enumerate(known)}
