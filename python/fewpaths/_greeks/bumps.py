"""What each Greek moves: a model and a contract as a function of one number."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from .. import _core
from .._args import check
from .._contracts.base import Contract
from .._equations import system
from .._equations.problem import PricingProblem, Scenario
from .._models.base import Model, RiskFactor

GREEKS = ("delta", "gamma", "vega", "rho", "theta")
_TIMES = (
    *("maturity", "fixings", "times", "tenor", "elapsed", "past_fixings"),
    *("dates", "protection_fixings", "exercise"),
)


class Bump(NamedTuple):
    asset: str | None
    # A move that changes the problem a good deal but keeps it sensible.
    size: float
    # Raises ValueError for a move that leaves the domain.
    pose: Callable[[float], PricingProblem]
    # The rate of change of each value of the problem, by its place, where only those move.
    tangent: list[tuple[int, float]] | None = None
    # How much earlier than this the move must stay, if it is one of time.
    horizon: float | None = None


# The same move of each row of a group.
Moves: TypeAlias = Sequence[Bump]


class NoSuchGreek(ValueError):
    """This model and contract have nothing for the Greek to move."""


def _by_factor(base: PricingProblem, factor: RiskFactor) -> Bump:
    part = base.model.part
    value = part.values[at := part.names.index(factor.name)]
    start = math.sqrt(value) if factor.squared else value

    def pose(move: float) -> PricingProblem:
        if not factor.signed and start + move < 0:
            raise ValueError("the move leaves the domain")
        values = list(part.values)
        values[at] = (start + move) ** 2 if factor.squared else start + move
        return base._replace(model=base.model._replace(part=part._replace(values=tuple(values))))

    size = factor.size / math.sqrt(max(base.maturity, 1)) if factor.size else abs(start) / 2 or 0.1
    tangent = [(at, 2 * start if factor.squared else 1.0)]
    return Bump(factor.asset, size, pose, tangent if start or not factor.squared else None)


def _moved(owner: Any, name: str, entry: int | None, move: float) -> Any:
    """`owner` with a parameter, an initial value or a field moved; itself if it has no such."""
    if (value := _field(owner, name)) is None:
        return owner
    if isinstance(value, tuple):
        new: object = [v + move * (i == entry) for i, v in enumerate(value)]
    else:
        new = value + move
    for field in ("params", "initial"):
        if name in (values := getattr(owner, field, {})):
            return dataclasses.replace(owner, **{field: {**values, name: new}})
    return dataclasses.replace(owner, **{name: new})


def _field(owner: Any, name: str) -> float | tuple[float, ...] | None:
    named: Mapping[str, Any] = {**getattr(owner, "initial", {}), **getattr(owner, "params", {})}
    is_field = name in owner.__dataclass_fields__ and name not in _TIMES
    value = named.get(name, getattr(owner, name) if is_field else None)
    return (
        value
        if all(type(v) is float for v in (value if isinstance(value, tuple) else [value]))
        else None
    )


def _by_name(model: Model, contract: Contract, base: PricingProblem, name: str) -> Iterator[Bump]:
    value = next((v for owner in (model, contract) if (v := _field(owner, name)) is not None), None)
    if value is None:
        owners = model, contract
        names = [
            n
            for o in owners
            for n in (*vars(o), *getattr(o, "initial", ()), *getattr(o, "params", ()))
        ]
        known = sorted({f"d_{n}" for n in names if any(_field(o, n) is not None for o in owners)})
        raise NoSuchGreek(
            f"there is no parameter {name!r} to differentiate by; there are {', '.join(known[:30])}"
        )
    entries = list(enumerate(value)) if isinstance(value, tuple) else [(None, value)]
    for entry, start in entries:

        def pose(move: float, entry: int | None = entry) -> PricingProblem:
            return _moved(model, name, entry, move)._pose(_moved(contract, name, entry, move), 0)  # type: ignore[no-any-return]

        assets = base.model.names if len(entries) == base.model.assets else ()
        asset = None if entry is None else (assets[entry:] or [str(entry + 1)])[0]
        yield Bump(
            asset, max(abs(start) / 2, 0.1 * (abs(start) < 1e-3 or name == "correlation")), pose
        )


def _theta(model: Model, base: PricingProblem) -> Bump:
    if not base.maturity:
        raise NoSuchGreek(
            "theta needs a maturity above 0: a contract that expires today has no tomorrow"
        )
    part, dates = base.model.part, [d for dates in base.inputs([]).schedules for d in dates]

    def pose(move: float) -> PricingProblem:
        if move < 0:
            raise ValueError("today only advances")
        # Every scenario must have the same steps, so none stands still for no time at all.
        move = max(move, 1e-12 * base.maturity)
        later = part._replace(
            build=system.later,
            shape=(part.build, part.shape),
            values=(move, *part.values),
            names=(system.TODAY, *part.names),
        )
        legs = [leg._replace(weight=leg.weight * model._growth(move)) for leg in base.claim.legs]
        return base._replace(
            model=base.model._replace(part=later), claim=base.claim._replace(legs=legs), today=move
        )

    horizon = min(date for date in (*dates, base.maturity) if date > 0)
    return Bump(None, base.maturity / 2, pose, horizon=horizon)


def _bumps(model: Model, contract: Contract, base: PricingProblem, greek: str) -> list[Bump]:
    if greek == "theta":
        return [_theta(model, base)]
    if greek.startswith("d_"):
        return list(_by_name(model, contract, base, greek[2:]))
    if moves := model._curve_moves(greek, contract):
        return [Bump(*move) for move in moves]
    if not (factors := model._risk_factors().get(greek)):
        raise NoSuchGreek(
            f"this {type(model).__name__} has no {greek}; ask for d_<name> of a parameter"
        )
    return [_by_factor(base, factor) for factor in factors]


def _with_pasts(problem: PricingProblem, maxima: Sequence[float]) -> PricingProblem:
    underlying = problem.claim.underlying
    values = list(underlying.values)
    for at, maximum in zip(problem.claim.pasts, maxima, strict=True):
        if at is not None and values[at] == system.NO_MAXIMUM:
            values[at] = maximum
    underlying = underlying._replace(values=tuple(values))
    return problem._replace(claim=problem.claim._replace(underlying=underlying))


def held(problem: PricingProblem, today: PricingProblem) -> PricingProblem:
    """`problem` with the extremes so far of `today`: a spot that moves has still been there."""
    if all(at is None for at in problem.claim.pasts):
        return problem
    return _with_pasts(problem, _core.today(*today.scenario([]), 0).maxima)


def bumps(model: Model, contract: Contract, base: PricingProblem, greek: str) -> list[Bump]:
    """One for each asset that the Greek has. Gamma has those of delta."""

    def holding(bump: Bump) -> Bump:
        return bump._replace(pose=lambda move: held(bump.pose(move), base))

    found = _bumps(model, contract, base, greek)
    return list(map(holding, found)) if base.claim.pasts else found


def scenario(moves: Moves, move: float) -> Scenario:
    # A moved value is not the user's, so it gets no warning.
    with check.muted():
        problems = [bump.pose(move) for bump in moves]
    return problems[0].scenario([row.claim.legs for row in problems])
