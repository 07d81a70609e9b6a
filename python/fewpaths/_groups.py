"""Sorts contracts into groups that share a problem, and so their paths."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from . import _check, _core, _system
from ._base import Contract, Dynamics, Leg, Model
from ._correlation import Matrix
from ._system import Part

Inputs: TypeAlias = tuple[
    Sequence[float], Matrix | None, float, Sequence[Sequence[float]], Sequence[Sequence[Leg]]
]


class Group(NamedTuple):
    model: Dynamics
    underlying: Part
    maturity: float
    # Each row's place in the input, and its legs.
    rows: list[int]
    legs: list[Sequence[Leg]]

    def problem(self) -> _core.Problem:
        return _system.problem(self.model.part, self.underlying, self.model.correlation is not None)

    def inputs(self) -> Inputs:
        values = self.model.part.values + self.underlying.values
        return values, self.model.correlation, self.maturity, self.underlying.schedules, self.legs


def check_model(model: object) -> Model:
    if not isinstance(model, Model):
        shown = _check.show(model)
        raise TypeError(f"model must be a model such as fp.BlackScholes(...), got {shown}")
    return model


def check_contracts(contracts: object) -> list[Contract]:
    many = isinstance(contracts, Iterable) and not isinstance(contracts, str)
    items = []
    for item in contracts if many else [contracts]:  # type: ignore[attr-defined]
        if not isinstance(item, Contract):
            shown = _check.show(item)
            raise TypeError(f"each contract must be one such as fp.European(...), got {shown}")
        items.append(item)
    return items


def group(model: Model, contracts: Sequence[Contract]) -> list[Group]:
    groups: dict[tuple[Part, float], Group] = {}
    for row, contract in enumerate(contracts):
        underlying, legs = contract._claim(model._dynamics)
        new = Group(model._dynamics, underlying, contract.maturity, [], [])
        found = groups.setdefault((underlying, contract.maturity), new)
        found.rows.append(row)
        found.legs.append(legs)
    return list(groups.values())
