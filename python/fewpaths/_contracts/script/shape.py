"""A script's events without their numbers, and the equations that they stand for."""

import enum
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..._equations.parser import Term
from ..._equations.system import Expr, System


class Report(enum.IntEnum):
    """What a ledger notes on each of its dates."""

    PROBABILITY, ENDS, EXPECTED, VALUE = range(4)


class Event(NamedTuple):
    """What happens on a date. Beside operations, its terms are a "number", a "param", a "dated"
    number, a state's "name", and a "slot", an "integral" or a "maximum" by its place."""

    terms: tuple[Term, ...]
    # Each slot that is set, with its term.
    kept: tuple[tuple[int, int], ...]
    # The maxima that start afresh.
    restarted: tuple[int, ...]
    paid: int | None
    # On a date of the ledger, the term for whether the contract ends; -1 if it is sure to.
    ends: int | None
    # On a date of choice, the terms for whether it is open and for its amount.
    offer: tuple[int, ...]


class Shape(NamedTuple):
    slots: int
    # The terms of each expression whose integral or maximum is read.
    integrals: tuple[tuple[Term, ...], ...]
    maxima: tuple[tuple[Term, ...], ...]
    events: tuple[Event, ...]
    # The terms of the underlying, but for the payments before maturity.
    last: tuple[Term, ...]
    # For a choice: whether it is the issuer's, and whether no payment is negative.
    issuer: bool
    never_negative: bool


def _exprs(
    system: System, terms: Sequence[Term], names: Mapping[str, Expr], states: dict[str, list[Expr]]
) -> list[Expr]:
    exprs: list[Expr] = []
    for op, args, number, name in terms:
        if op in states:
            exprs.append(states[op][int(number)])
        elif op in ("name", "number"):
            exprs.append(names[name] if name else system.expr(number))
        elif op in ("param", "dated"):
            exprs.append(system.param() if op == "param" else system.by_date(int(number)))
        else:
            exprs.append(system.apply(op, *[exprs[arg] for arg in args]))
    return exprs


def build(system: System, shape: Shape, names_of_states: tuple[tuple[str, str], ...]) -> Expr:
    """`names_of_states` pairs each name in the script with the model's."""
    names = {own: system.named[name] for own, name in names_of_states}
    integrands, followed = (
        [_exprs(system, terms, names, {})[-1] for terms in each]
        for each in (shape.integrals, shape.maxima)
    )
    states = {
        "slot": [system.state("a value of the script", 0) for _ in range(shape.slots)],
        "integral": [system.integral("the average", of) for of in integrands],
        "maximum": [system.state("the running extreme", 0) for _ in followed],
    }
    for state, of in zip(states["maximum"], followed, strict=True):
        system.follow(state, of)
    discount, events = Expr(system, system.discount), shape.events
    has_ledger = any(event.ends is not None for event in events)
    offered = [system.state("the choice", 0) for _ in range(2 * any(e.offer for e in events))]
    pays = bool(offered) or any(event.paid is not None for event in events)
    cash = system.state("the payments", 0) if pays else system.expr(0)
    ended, *reports = [system.state("the payments", 0) for _ in range(5 * has_ledger)] or [cash]
    for report in reports:
        system.report(report)
    for event in shape.events:
        system.schedule()
        exprs = _exprs(system, event.terms, names, states)
        for slot, term in event.kept:
            system.also(states["slot"][slot], exprs[term])
        for index in event.restarted:
            system.also(states["maximum"][index], followed[index])
        for state, term in zip(offered, event.offer, strict=False):
            system.also(state, exprs[term])
        paid = system.expr(0) if event.paid is None else exprs[event.paid]
        if event.paid is not None:
            system.also(cash, cash + paid * discount)
        if event.ends is not None:
            ends = 1 - ended if event.ends < 0 else exprs[event.ends]
            system.also(ended, ended + ends)
            for report, value in zip(
                reports, (1 - ended, ends, paid, paid * discount), strict=True
            ):
                system.also(report, value)
    if offered:
        signs = {"issuer": shape.issuer, "never_negative": shape.never_negative}
        system.choose(offered[1], (offered[0], cash), **signs)
    last = _exprs(system, shape.last, names, states)[-1]
    return last + cash / discount if pays else last
