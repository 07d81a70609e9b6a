"""What each Greek moves: a model and a contract as a function of one number."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from . import _check, _core, _system
from ._base import Contract, Handle, Inputs, Model, Posed

GREEKS = ("delta", "gamma", "vega", "rho", "theta")


class Bump(NamedTuple):
    asset: str | None
    # A move that changes the problem a good deal but keeps it sensible.
    size: float
    # Raises ValueError for a move that leaves the domain.
    pose: Callable[[float], Posed]
    # The speed of each value of the problem, where only those move.
    speeds: list[tuple[int, float]] | None = None
    # How much earlier than this the move must stay, if it is one of time.
    horizon: float | None = None


# The same move of each row of a group.
Moves: TypeAlias = Sequence[Bump]
Scenario: TypeAlias = tuple[_core.Problem, Inputs]


class NoSuchGreek(ValueError):
    """This model and contract have nothing for the Greek to move."""


def _by_handle(base: Posed, handle: Handle) -> Bump:
    part = base.model.part
    value = part.values[handle.at]
    start = math.sqrt(value) if handle.squared else value

    def pose(move: float) -> Posed:
        if not handle.signed and start + move < 0:
            raise ValueError("the move leaves the domain")
        values = list(part.values)
        values[handle.at] = (start + move) ** 2 if handle.squared else start + move
        return base._replace(model=base.model._replace(part=part._replace(values=tuple(values))))

    size = handle.size / math.sqrt(max(base.maturity, 1)) if handle.size else abs(start) / 2 or 0.1
    speeds = [(handle.at, 2 * start if handle.squared else 1.0)]
    return Bump(handle.asset, size, pose, speeds if start or not handle.squared else None)


def _moved(owner: Any, name: str, entry: int | None, move: float) -> Any:
    """`owner` with a parameter, an initial value or a field moved; itself if it has no such."""
    for field in ("params", "initial"):
        if name in (values := getattr(owner, field, {})):
            return dataclasses.replace(owner, **{field: {**values, name: values[name] + move}})
    if (value := _field(owner, name)) is None:
        return owner
    if isinstance(value, tuple):
        return dataclasses.replace(
            owner, **{name: [v + move * (i == entry) for i, v in enumerate(value)]}
        )
    return dataclasses.replace(owner, **{name: value + move})


def _field(owner: Any, name: str) -> float | tuple[float, ...] | None:
    named: Mapping[str, Any] = {**getattr(owner, "initial", {}), **getattr(owner, "params", {})}
    if name in named:
        return float(named[name])
    times = ("maturity", "fixings", "times", "tenor", "elapsed", "past_fixings")
    value = (
        getattr(owner, name) if name in owner.__dataclass_fields__ and name not in times else None
    )
    return (
        value
        if all(type(v) is float for v in (value if isinstance(value, tuple) else [value]))
        else None
    )


def _by_name(model: Model, contract: Contract, base: Posed, name: str) -> Iterator[Bump]:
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

        def pose(move: float, entry: int | None = entry) -> Posed:
            return _moved(model, name, entry, move)._pose(_moved(contract, name, entry, move), 0)  # type: ignore[no-any-return]

        asset = None if entry is None else (base.model.names[entry:] or [str(entry + 1)])[0]
        yield Bump(
            asset, max(abs(start) / 2, 0.1 * (abs(start) < 1e-3 or name == "correlation")), pose
        )


def _theta(model: Model, base: Posed) -> Bump:
    if not base.maturity:
        raise NoSuchGreek(
            "theta needs a maturity above 0: a contract that expires today has no tomorrow"
        )
    part, dates = base.model.part, [d for dates in base.claim.underlying.schedules for d in dates]

    def pose(move: float) -> Posed:
        if move < 0:
            raise ValueError("today only advances")
        # Every scenario must have the same steps, so none stands still for no time at all.
        move = max(move, 1e-12 * base.maturity)
        later = part._replace(build=_system.later, shape=part[:2], values=(move, *part.values))
        legs = [
            (kind, strike, weight * model._growth(move)) for kind, strike, weight in base.claim.legs
        ]
        return base._replace(
            model=base.model._replace(part=later), claim=base.claim._replace(legs=legs), today=move
        )

    horizon = min(date for date in (*dates, base.maturity) if date > 0)
    return Bump(None, base.maturity / 2, pose, horizon=horizon)


def _bumps(model: Model, contract: Contract, base: Posed, greek: str) -> list[Bump]:
    if greek == "theta":
        return [_theta(model, base)]
    if greek.startswith("d_"):
        return list(_by_name(model, contract, base, greek[2:]))
    if moves := model._curve_moves(greek, contract):
        return [Bump(*move) for move in moves]
    if not (handles := model._handles().get(greek)):
        raise NoSuchGreek(
            f"this {type(model).__name__} has no {greek}; ask for d_<name> of a parameter"
        )
    return [_by_handle(base, handle) for handle in handles]


def _with_pasts(posed: Posed, maxima: Sequence[float]) -> Posed:
    underlying = posed.claim.underlying
    values = list(underlying.values)
    for at, maximum in zip(posed.claim.pasts, maxima, strict=True):
        if at is not None and values[at] == _system.NO_MAXIMUM:
            values[at] = maximum
    underlying = underlying._replace(values=tuple(values))
    return posed._replace(claim=posed.claim._replace(underlying=underlying))


def held(posed: Posed, today: Posed) -> Posed:
    """`posed` with the extremes so far that `today` has: a spot that moves has still been there."""
    if all(at is None for at in posed.claim.pasts):
        return posed
    return _with_pasts(posed, _core.today(today.problem(), today.inputs([]), 0)["maxima"])


def bumps(model: Model, contract: Contract, base: Posed, greek: str) -> list[Bump]:
    """One for each asset that the Greek has. Gamma has those of delta."""

    def holding(bump: Bump) -> Bump:
        return bump._replace(pose=lambda move: held(bump.pose(move), base))

    found = _bumps(model, contract, base, greek)
    return list(map(holding, found)) if base.claim.pasts else found


def scenario(moves: Moves, move: float) -> Scenario:
    # A moved value is not the user's, so it gets no warning.
    with _check.muted():
        posed = [bump.pose(move) for bump in moves]
    return posed[0].problem(), posed[0].inputs([row.claim.legs for row in posed])
