"""Sorts contracts into groups that share a problem, and so their paths."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from .._args import check
from .._contracts.base import Contract
from .._equations.problem import Leg, PricingProblem, Scenario
from .._models.base import Model


class Group(NamedTuple):
    problem: PricingProblem
    # Each row's place in the input, and its legs.
    rows: list[int]
    legs: list[Sequence[Leg]]

    def scenario(self) -> Scenario:
        return self.problem.scenario(self.legs)


def check_model(model: object) -> Model:
    if not isinstance(model, Model):
        shown = check.show(model)
        raise TypeError(f"model must be a model such as fp.BlackScholes(...), got {shown}")
    return model


def check_contract(contract: object) -> Contract:
    if not isinstance(contract, Contract):
        shown = check.show(contract)
        raise TypeError(f"each contract must be one such as fp.European(...), got {shown}")
    return contract


def check_contracts(contracts: object) -> list[Contract]:
    if isinstance(contracts, Iterable) and not isinstance(contracts, str):
        return [check_contract(contract) for contract in contracts]
    return [check_contract(contracts)]


def group(rows: Iterable[tuple[int, PricingProblem]]) -> list[Group]:
    groups: dict[Hashable, Group] = {}
    # Rows mostly share their matrix, so each is read once. It is kept so that its id stays its own.
    matrices: dict[int, tuple[object, int]] = {}
    values: dict[bytes | None, int] = {}
    for row, problem in rows:
        if id(matrix := problem.model.correlation) not in matrices:
            value = None if matrix is None else matrix.tobytes()
            matrices[id(matrix)] = matrix, values.setdefault(value, len(values))
        found = groups.setdefault((problem.key(), matrices[id(matrix)][1]), Group(problem, [], []))
        found.rows.append(row)
        found.legs.append(problem.claim.legs)
    return list(groups.values())


def pose(
    trades: Mapping[int, tuple[Model, Contract]], accuracy: float, errors: dict[int, Exception]
) -> Iterator[tuple[int, PricingProblem]]:
    """A contract that does not fit its model goes to `errors`."""
    for row, (model, contract) in trades.items():
        try:
            problem = model._pose(contract, accuracy)
            problem.compiled()
        except ValueError as error:
            errors[row] = error
        else:
            yield row, problem
