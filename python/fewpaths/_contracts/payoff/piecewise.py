"""Piecewise linear functions of one underlying, and the legs that add up to them."""

import bisect
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ..._equations.parser import calculate
from ..._equations.problem import Kind, Leg


class Line(NamedTuple):
    slope: float
    level: float

    def at(self, x: float) -> float:
        return self.slope * x + self.level


class Piecewise(NamedTuple):
    """`lines[i]` holds left of `knots[i]`, and `values[i]` at that knot itself."""

    lines: Sequence[Line]
    knots: Sequence[float] = ()
    values: Sequence[float] = ()

    def line_at(self, x: float) -> Line:
        return self.lines[bisect.bisect(self.knots, x)]

    def at(self, x: float) -> float:
        return self.values[self.knots.index(x)] if x in self.knots else self.line_at(x).at(x)


def _inside(knots: Sequence[float]) -> list[float]:
    """A point within each interval that the knots leave."""
    if not knots:
        return [0.0]
    middles = [(a + b) / 2 for a, b in itertools.pairwise(knots)]
    return [knots[0] - 1 - abs(knots[0]), *middles, knots[-1] + 1 + abs(knots[-1])]


def _on_lines(op: str, lines: Sequence[Line], x: float) -> Line | None:
    """The operation near `x`, where no switch is, if the result is a line."""
    a, b = lines[0], lines[-1]
    if op in ("less", "at_most") or not any(line.slope for line in lines):
        level = calculate(op, [line.at(x) for line in lines])
        return None if level is None else Line(0, level)
    if op in ("add", "sub"):
        sign = 1 if op == "add" else -1
        return Line(a.slope + sign * b.slope, a.level + sign * b.level)
    if op in ("neg", "abs"):
        return a if op == "abs" and a.at(x) > 0 else Line(-a.slope, -a.level)
    if op == "mul" and not (a.slope and b.slope):
        return Line(a.slope * b.level + a.level * b.slope, a.level * b.level)
    if op == "div" and not b.slope and b.level:
        return Line(a.slope / b.level, a.level / b.level)
    if op in ("max", "min"):
        return a if (a.at(x) > b.at(x)) == (op == "max") else b
    if op == "where" and not a.slope:
        return lines[1] if a.level else b
    return None


def apply(op: str, args: Sequence[Piecewise]) -> Piecewise | None:
    """The operation on functions, if the result is piecewise linear."""
    knots = sorted({knot for arg in args for knot in arg.knots})
    crossings = set()
    if op in ("max", "min", "less", "at_most", "abs"):
        for interval, x in enumerate(_inside(knots)):
            a, b = args[0].line_at(x), Line(0, 0) if op == "abs" else args[1].line_at(x)
            if a.slope != b.slope:
                root = (b.level - a.level) / (a.slope - b.slope)
                if bisect.bisect(knots, root) == interval and root not in knots:
                    crossings.add(root)
    knots = sorted({*knots, *crossings})
    lines = [_on_lines(op, [arg.line_at(x) for arg in args], x) for x in _inside(knots)]
    # At a crossing both sides are equal, whatever rounding says.
    values = [
        calculate(op, [(args[0] if x in crossings else f).at(x) for f in args]) for x in knots
    ]
    if None in lines or None in values or len(knots) > 200:
        return None
    return Piecewise([line for line in lines if line], knots, [v for v in values if v is not None])


def legs(function: Piecewise) -> list[Leg]:
    """Calls and digitals from the left, or puts from the right if the payoff is 0 only there."""
    from_right = any(function.lines[0]) and not any(function.lines[-1])
    start = function.lines[-1 if from_right else 0]
    found: list[Leg] = [Leg(Kind.FORWARD, 0, start.slope), Leg(Kind.CASH, 0, start.level)]
    sides = itertools.pairwise(function.lines)
    for knot, value, (left, right) in zip(function.knots, function.values, sides, strict=True):
        size = max(abs(line.slope * knot) + abs(line.level) for line in (left, right))
        jumps = value - left.at(knot), right.at(knot) - value
        into, out_of = (jump if abs(jump) > 1e-14 * size else 0 for jump in jumps)
        found.append(Leg(Kind.PUT if from_right else Kind.CALL, knot, right.slope - left.slope))
        if from_right:
            found += [Leg(Kind.BELOW, knot, -into), Leg(Kind.AT_MOST, knot, -out_of)]
        else:
            found += [Leg(Kind.AT_LEAST, knot, into), Leg(Kind.ABOVE, knot, out_of)]
    return [leg for leg in found if leg.weight]
