"""Finds the underlying and the legs in a payoff's text, to price it like a built-in one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..._equations.parser import Term, calculate
from ..._equations.problem import Kind, Leg
from . import piecewise
from .piecewise import Line, Piecewise


class Form(NamedTuple):
    """A term as a constant plus multiples of terms that are not linear."""

    level: float
    weights: Mapping[int, float]

    def scaled(self, factor: float) -> "Form":
        return Form(self.level * factor, {k: w * factor for k, w in self.weights.items()})

    def plus(self, other: "Form") -> "Form":
        sums = {**self.weights, **{k: w + self.weights.get(k, 0) for k, w in other.weights.items()}}
        return Form(self.level + other.level, {k: w for k, w in sums.items() if w})

    def along(self, underlying: Mapping[int, float]) -> Line | None:
        """This as a line in the underlying, if it is one."""
        if self.weights and self.weights.keys() != underlying.keys():
            return None
        ratios = [weight / underlying[k] for k, weight in self.weights.items()] or [0]
        parallel = max(ratios) - min(ratios) <= 1e-14 * abs(ratios[0])
        return Line(ratios[0], self.level) if parallel else None


def linear_forms(terms: Sequence[Term], params: Mapping[str, float]) -> list[Form]:
    forms: list[Form] = []
    for index, term in enumerate(terms):
        args = [forms[arg] for arg in term.args]
        form = Form(0, {index: 1})
        if term.op == "number" or (term.op == "name" and term.name in params):
            form = Form(params.get(term.name, term.number), {})
        elif not any(arg.weights for arg in args):
            level = calculate(term.op, [arg.level for arg in args])
            form = form if level is None else Form(level, {})
        elif term.op in ("add", "sub", "neg"):
            last = args[-1].scaled(1 if term.op == "add" else -1)
            form = last if term.op == "neg" else args[0].plus(last)
        elif term.op == "mul" and not (args[0].weights and args[1].weights):
            factor, rest = sorted(args, key=lambda arg: len(arg.weights))
            form = Form(0, {}).plus(rest.scaled(factor.level))
        elif term.op == "div" and not args[1].weights and args[1].level:
            form = args[0].scaled(1 / args[1].level)
        forms.append(form)
    return forms


def _as_function(
    terms: Sequence[Term], forms: Sequence[Form], underlying: Mapping[int, float]
) -> Piecewise | None:
    """The last term as a piecewise linear function of the underlying, if it is one."""
    functions: list[Piecewise | None] = []
    for term, form in zip(terms, forms, strict=True):
        args = [function for arg in term.args if (function := functions[arg])]
        if line := form.along(underlying):
            functions.append(Piecewise([line]))
        else:
            whole = term.op != "call" and 0 < len(args) == len(term.args)
            functions.append(piecewise.apply(term.op, args) if whole else None)
    return functions[-1]


def decompose(
    terms: Sequence[Term], forms: Sequence[Form]
) -> tuple[Mapping[int, float], list[Leg]]:
    """The last term as legs on a weighted sum of terms."""
    gaps = []
    for term in terms:
        if term.op in ("max", "min", "less", "at_most", "abs"):
            other = Form(0, {}) if term.op == "abs" else forms[term.args[1]]
            gaps.append(forms[term.args[0]].plus(other.scaled(-1)).weights)
    gaps = [gap for gap in gaps if gap]
    # The innermost switch that will do gives the smoothest underlying.
    for gap in gaps[:4] + gaps[4:][-4:]:
        first = next(iter(gap.values()))
        underlying = {k: weight / first for k, weight in gap.items()}
        if function := _as_function(terms, forms, underlying):
            return underlying, piecewise.legs(function)
    return forms[-1].weights, [Leg(Kind.FORWARD, -forms[-1].level, 1)]
