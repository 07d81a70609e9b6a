"""Rolls a trace up into events.

Each node is computed on the date when it becomes known, and held in a slot while later dates need
it. Dates that do the same with other numbers then become one event.
"""

import collections
import heapq
from collections.abc import Sequence
from typing import NamedTuple

from ..._args import check
from ..._equations.parser import Term
from ..._equations.problem import Entry, Kind, Leg
from ..payoff.decompose import decompose, linear_forms
from .shape import Event, Report, Shape
from .trace import Trace
from .values import Node, Value, Values, are_never_negative, needed

MAX_EVENTS = 1000
MAX_SLOTS = 1000
_PARAM = Term("param")


class Rolled(NamedTuple):
    shape: Shape
    values: tuple[float, ...]
    schedules: tuple[tuple[float, ...], ...]
    numbers: tuple[tuple[float, ...], ...]
    maturity: float
    legs: Sequence[Leg]
    entries: Sequence[Entry]
    # The entries that are 0 or 1 whatever happens.
    sure: frozenset[Entry]


class _Terms:
    """The terms of one date. Its numbers are kept apart, and never negative, so that the core
    knows each one's sign."""

    def __init__(self, slots: dict[Node, int], sources: dict[str, dict[Node, int]]) -> None:
        self.terms: list[Term] = []
        self.numbers: list[float] = []
        self._places: dict[Value, int] = {}
        self._slots, self._sources = slots, sources

    def _append(self, term: Term) -> int:
        self.terms.append(term)
        return len(self.terms) - 1

    def place(self, value: Value, is_exponent: bool = False) -> int:
        if isinstance(value, Node):
            if value not in self._places:
                self._places[value] = self._append(Term("slot", (), self._slots[value]))
            return self._places[value]
        if value in (0, 1) or (is_exponent and (2 * value).is_integer()):
            return self._append(Term("number", (), value))
        if value < 0:
            return self._append(Term("neg", (self.place(-value),)))
        # Equal numbers are one term, so that the core sees them cancel.
        if value not in self._places:
            self.numbers.append(value)
            self._places[value] = self._append(_PARAM)
        return self._places[value]

    def compute(self, nodes: Sequence[Node]) -> "_Terms":
        for node in nodes:
            if isinstance(node.source, Node):
                sources = self._sources[node.op]
                term = Term(node.op, (), sources.setdefault(node.source, len(sources)))
            else:
                args = [
                    self.place(arg, node.op == "pow" and i > 0) for i, arg in enumerate(node.args)
                ]
                term = Term(node.op, tuple(args), 0.0, node.source)
            self._places[node] = self._append(term)
        return self

    def ending_with(self, value: Value) -> tuple[Term, ...]:
        self._append(Term("add", (self.place(value), self.place(0.0))))
        return tuple(self.terms)


def _as_legs(values: Values, amount: Value, maturity: float) -> tuple[Value, list[Leg]]:
    """A single payment as an underlying and its legs, which prices it like a built-in contract."""
    places, terms, nodes = dict[Value, int](), list[Term](), list[Value]()

    def place(value: Value, term: Term | None = None) -> int:
        if value not in places:
            number = None if isinstance(value, Node) else Term("number", (), value)
            places[value] = len(terms)
            terms.append(term or number or Term("slot"))
            nodes.append(value)
        return places[value]

    for node in needed([amount]):
        if node.time == maturity and node.args:
            place(node, Term(node.op, tuple(map(place, node.args))))
    place(amount)
    # The search for legs grows with the square of the terms.
    if len(terms) > 2000:
        return amount, [Leg(Kind.FORWARD, 0)]
    weights, legs = decompose(terms, linear_forms(terms, {}))
    parts = [values.apply("mul", float(weight), nodes[k]) for k, weight in weights.items()]
    return values.reduce("add", [0.0, *parts]), legs


def _schedule(roots: dict[float, list[Value]]) -> tuple[dict[float, list[Node]], dict[Node, float]]:
    """The nodes that each date computes, and the last date that reads each."""
    nodes = needed([root for each in roots.values() for root in each])
    first, last = dict[Node, float](), dict[Node, float]()

    def use(values: Sequence[Value], time: float) -> None:
        for value in values:
            if isinstance(value, Node):
                first[value], last[value] = (
                    min(first.get(value, time), time),
                    max(last.get(value, 0), time),
                )

    for time, each in roots.items():
        use(each, time)
    dates: dict[float, list[Node]] = collections.defaultdict(list)
    for node in reversed(nodes):
        # A function of one value waits until it is needed, so that many of them take one slot.
        waits = sum(isinstance(arg, Node) for arg in node.args) == 1 and not node.is_flag
        dates[time := first[node] if waits else node.time].append(node)
        use(node.args, time)
    return {time: each[::-1] for time, each in dates.items()}, last


def _sums(nodes: Sequence[Node]) -> set[Node]:
    """Those of `nodes` that are only ever scaled and added up."""
    others = set[Value]()
    for node in reversed(nodes):
        is_scaled = node.op in ("mul", "div") and isinstance(node.args[1], float)
        is_scaled |= node.op == "mul" and isinstance(node.args[0], float)
        if node in others or not (is_scaled or node.op in ("add", "sub", "neg")):
            others.update(node.args)
    return set(nodes) - others


class _Slots:
    """A value takes the lowest slot that is free, so that a loop settles into one event. Sums,
    flags and other values keep to their own slots, since the core treats the kinds apart."""

    def __init__(self, last: dict[Node, float]) -> None:
        self.of: dict[Node, int] = {}
        # That of each slot.
        self.kinds = list[str]()
        self._last, self._free = last, collections.defaultdict[str, list[int]](list)
        self._sums = _sums(sorted(last, key=lambda node: node.index))

    def _kind(self, node: Node) -> str:
        return "sum" if node in self._sums else "flag" if node.is_flag else "other"

    def assign(self, time: float, nodes: Sequence[Node], roots: Sequence[Value]) -> list[Node]:
        """Gives a slot to each of the date's nodes that a later one reads, and returns those."""
        read = [*roots, *[arg for node in nodes for arg in node.args]]
        for value in read:
            if isinstance(value, Node) and value in self.of and self._last[value] == time:
                slot = self.of.pop(value)
                heapq.heappush(self._free[self.kinds[slot]], slot)
        kept = [node for node in nodes if self._last[node] > time]
        for node in kept:
            free = self._free[kind := self._kind(node)]
            self.of[node] = heapq.heappop(free) if free else len(self.kinds)
            self.kinds += [kind] * (self.of[node] == len(self.kinds))
        fix = "go through the dates in order, and sum as you go"
        check.limit("the values that the script holds at one time", len(self.kinds), MAX_SLOTS, fix)
        return kept


def _by_date(event: Event, rows: list[list[float]]) -> tuple[Event, list[float], list[list[float]]]:
    """The event with the numbers that differ between its dates as "dated" ones; the others; and
    those by date."""
    columns, terms = iter(zip(*rows, strict=True)), list(event.terms)
    values, dated = list[float](), list[tuple[float, ...]]()
    for place in [place for place, term in enumerate(terms) if term == _PARAM]:
        if len(set(column := next(columns))) == 1:
            values.append(column[0])
        else:
            dated += [column] * (column not in dated)
            terms[place] = Term("dated", (), dated.index(column))
    by_date = [[column[date] for column in dated] for date in range(len(rows))]
    return event._replace(terms=tuple(terms)), values, by_date


def roll(trace: Trace, ledger: bool) -> Rolled:
    """With a `ledger`, each date's payment and ending is reported."""
    payments, offers = dict(trace.payments), trace.offers
    # A ledger and a choice need the last date to be an event too.
    maturity, is_whole = max([*payments, *offers]), ledger or bool(offers)
    endings = {t: flag for t, flag in trace.endings.items() if ledger and t < maturity}
    final, legs = 0.0 if is_whole else payments.pop(maturity), [Leg(Kind.FORWARD, 0)]
    if not (payments or offers):
        final, legs = _as_legs(trace.values, final, maturity)
    noted = sorted({*payments, *endings, *offers})
    roots = {t: [payments.get(t, 0.0), endings.get(t, 0.0), *offers.get(t, ())] for t in noted}
    roots[maturity] = [*roots.get(maturity, ()), final]
    computed, last = _schedule(roots)
    sources: dict[str, dict[Node, int]] = {"integral": {}, "maximum": {}}
    restarts: dict[float, set[int]] = collections.defaultdict(set)
    before = dict(zip(trace.cuts[1:], trace.cuts, strict=False))
    for node in [node for nodes in computed.values() for node in nodes if node.op == "maximum"]:
        assert isinstance(node.source, Node)
        followed = sources["maximum"]
        # The core takes a maximum that is started just once for a barrier from today.
        for start in (0.0, before[node.time]):
            restarts[start].add(followed.setdefault(node.source, len(followed)))

    slots, dates = _Slots(last), dict[tuple[Event, bool], tuple[list[float], list[list[float]]]]()
    for time in sorted({*computed, *roots, *restarts}):
        nodes = computed.get(time, [])
        terms = _Terms(slots.of, sources).compute(nodes)
        if time == maturity and not is_whole:
            break
        paid = terms.place(payments[time]) if time in payments else None
        ends = terms.place(endings.get(time, 0.0)) if ledger and time in roots else None
        offer = tuple(map(terms.place, offers.get(time, ())))
        kept = [
            (slots.of[node], terms.place(node))
            for node in slots.assign(time, nodes, roots.get(time, ()))
        ]
        restarted = tuple(sorted(restarts.get(time, ())))
        ends = -1 if ledger and time == maturity else ends
        event = Event(tuple(terms.terms), tuple(kept), restarted, paid, ends, offer)
        # Today's event stays apart, so that a later start is always a second one.
        times, rows = dates.setdefault((event, time == 0), ([], []))
        times.append(time)
        rows.append(terms.numbers)
        fix = "write it as loops that do the same on each date"
        check.limit("the script's different kinds of date", len(dates), MAX_EVENTS, fix)
    terms = _Terms({}, sources) if is_whole else terms
    last_terms = terms.ending_with(final)

    values, observed = list[float](), list[tuple[tuple[Term, ...], ...]]()
    for each in sources.values():
        own = [(_Terms({}, {}).compute(needed([of])), of) for of in each]
        observed.append(tuple([part.ending_with(of) for part, of in own]))
        values += [number for part, _ in own for number in part.numbers]
    events = [_by_date(event, rows) for (event, _), (_, rows) in dates.items()]
    values += [value for _, own_values, _ in events for value in own_values] + terms.numbers
    width = max([len(rows[0]) for *_, rows in events], default=0)
    numbers = [[x for row in rows for x in row + [0.0] * (width - len(row))] for *_, rows in events]
    schedules = [tuple(times) for times, _ in dates.values()]
    if offers:
        schedules.append(tuple(sorted(offers)))
        numbers.append([0.0] * (width * len(offers)))
    entries = [Entry(report, time) for time in noted if ledger for report in Report]
    first_end = min(endings, default=maturity)

    def is_sure(report: int, time: float) -> bool:
        if report == Report.ENDS:
            return time not in endings and (time < maturity or not endings)
        return time <= first_end if report == Report.PROBABILITY else time not in payments

    shapes = tuple([event for event, *_ in events])
    is_plus = bool(offers) and are_never_negative(payments.values())
    return Rolled(
        Shape(
            len(slots.kinds), observed[0], observed[1], shapes, last_terms, trace.issuer, is_plus
        ),
        tuple(values),
        tuple(schedules),
        tuple(map(tuple, numbers)),
        maturity,
        legs,
        entries,
        frozenset([entry for entry in entries if is_sure(*entry)]),
    )
