"""A model and an underlying written as equations, which the core compiles once per shape."""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core

Operand: TypeAlias = "Expr | float"
# The running maximum of nothing.
NO_MAXIMUM = -1e300


def _operator(op: str, reflected: bool = False) -> Callable[["Expr", Operand], "Expr"]:
    def method(self: "Expr", other: Operand) -> "Expr":
        return self.system.apply(op, *((other, self) if reflected else (self, other)))

    return method


class Expr:
    """A node of a system."""

    __slots__ = ("index", "system")

    def __init__(self, system: "System", index: int) -> None:
        self.system, self.index = system, index

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", reflected=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", reflected=True)
    __truediv__, __pow__ = _operator("div"), _operator("pow")

    def __neg__(self) -> "Expr":
        return self.system.apply("neg", self)


class State(NamedTuple):
    """Its three expressions are nodes of a system."""

    name: str
    initial: int
    drift: int
    small_drift: int
    absorbing: bool


class Choice(NamedTuple):
    """The right to end a contract early. `src/problem.rs` says what each field means."""

    schedule: int
    always: bool
    issuer: bool
    amount: int
    open: int
    cash: int
    never_negative: bool
    outputs: list[int]
    features: list[int]


class System:
    """Collects equations. The core reads the attributes that the constructor sets first."""

    def __init__(self) -> None:
        self.nodes: list[tuple[str, list[int], float]] = []
        self.params = 0
        self.states: list[State] = []
        self.diffusion: list[list[tuple[int, int]]] = []
        self.jumps: list[tuple[int, list[tuple[int, int]]]] = []
        self.correlated = self.stratonovich = self.never_negative = self.martingale = False
        self.events: list[list[tuple[int, int]]] = []
        self.dated = 0
        self.reports: list[int] = []
        self.maxima: list[tuple[int, int]] = []
        self.interest: list[tuple[int, int]] = []
        self.choice: Choice | None = None
        self.underlying = self.discount = 0

        self._places: dict[str, int] = {}
        self.time = self._node("time")
        # Dynamics and discounting start here; see `later`.
        self.today: Expr | None = None
        # The short rate.
        self.rate = self.expr(0)
        self.named: dict[str, Expr] = {}
        self.assets: list[Expr] = []
        # The nodes that a choice depends on, if they are fewer than the states.
        self.features: list[int] = []

    def _node(self, op: str, args: Iterable[int] = (), value: float = 0) -> Expr:
        self.nodes.append((op, list(args), value))
        return Expr(self, len(self.nodes) - 1)

    def _slot(self, state: Expr) -> int:
        return int(self.nodes[state.index][2])

    def expr(self, value: Operand) -> Expr:
        return value if isinstance(value, Expr) else self._node("number", value=value)

    def apply(self, op: str, *args: Operand) -> Expr:
        return self._node(op, [self.expr(arg).index for arg in args])

    def total(self, terms: Iterable[Expr]) -> Expr:
        return sum(terms, self.expr(0))

    def declare(self, names: Sequence[str]) -> None:
        """Names the next values."""
        self._places = {name: self.params + i for i, name in enumerate(names)}
        self.params += len(names)

    def param(self, name: str | None = None) -> Expr:
        """One of the values that come with each call: by its name, or else the next."""
        if name is not None:
            return self._node("param", value=self._places[name])
        self.params += 1
        return self._node("param", value=self.params - 1)

    def exponent(self, pinned: float | None, name: str | None = None) -> Expr:
        """A parameter, or the number that it was pinned to by `pin`."""
        param = self.param(name)
        return param if pinned is None else self.expr(pinned)

    def state(self, name: str, initial: Operand, absorbing: bool = False) -> Expr:
        zero = self.expr(0).index
        self.states.append(State(name, self.expr(initial).index, zero, zero, absorbing))
        self.named[name] = state = self._node("state", value=len(self.states) - 1)
        return state

    def evolve(
        self, state: Expr, drift: Operand, noise: Mapping[int, Expr], small_drift: Operand = 0
    ) -> None:
        """Sets `d state = (drift + small_drift) dt + Σ noise[j] dWⱼ`."""
        if self.today is not None:
            live = self.apply("at_most", self.today, self.time)
            drift, small_drift = live * drift, live * small_drift
            noise = {driver: live * coefficient for driver, coefficient in noise.items()}
        slot = self._slot(state)
        self.states[slot] = self.states[slot]._replace(
            drift=self.expr(drift).index, small_drift=self.expr(small_drift).index
        )
        for driver, coefficient in noise.items():
            self.diffusion.extend([] for _ in range(driver + 1 - len(self.diffusion)))
            self.diffusion[driver].append((slot, coefficient.index))

    def jump(self, intensity: Expr, changes: Iterable[tuple[Expr, Expr]]) -> None:
        """Adds a Poisson process, each of whose jumps adds to states."""
        pairs = [(self._slot(state), change.index) for state, change in changes]
        if self.today is not None:
            intensity *= self.apply("at_most", self.today, self.time)
        self.jumps.append((intensity.index, pairs))

    def add_up_moves(self, total: Expr, state: Expr, term: Callable[[Expr], Expr]) -> None:
        """Has each jump of `state`, and each event that sets it, add to `total` a `term` of the
        state's new value."""
        slot, own = self._slot(state), self._slot(total)
        for _, changes in self.jumps:
            moves = [state + Expr(self, change) for s, change in changes if s == slot]
            changes.extend((own, term(new).index) for new in moves)
        for event in self.events:
            moves = [Expr(self, new) for s, new in event if s == slot]
            event.extend((own, (total + term(new)).index) for new in moves)

    def mark(self) -> Expr:
        """A normal that is drawn for each jump."""
        return self._node("mark")

    def lookup(self, table: int, state: Expr) -> Expr:
        """One of the tables that come with each call, now and at the log of a state. The core knows
        this form, in which a state that a dividend has taken to 0 still has a place."""
        return self.apply("lookup", 8 * table, self.time, self.apply("log", state + 1e-30))

    def integral(self, name: str, of: Expr) -> Expr:
        state = self.state(name, 0)
        self.evolve(state, of, {})
        return state

    def variance(self, state: Expr) -> Expr:
        """That of a state's noise, per unit of time."""
        slot = self._slot(state)
        noise = [
            (j, Expr(self, b))
            for j, moved in enumerate(self.diffusion)
            for s, b in moved
            if s == slot
        ]
        pairs = itertools.combinations(noise if self.correlated else (), 2)
        mixed = self.total(self._node("rho", (j, k)) * b * c for (j, b), (k, c) in pairs)
        return self.total(b * b for _, b in noise) + 2 * mixed

    def record(self, name: str, initial: Operand, update: Callable[[Expr], Expr]) -> Expr:
        """A state that changes only on the dates of the next schedule."""
        state = self.state(name, initial)
        self.events.append([(self._slot(state), update(state).index)])
        return state

    def schedule(self) -> None:
        """Takes the next schedule, for `also` to fill."""
        self.events.append([])

    def by_date(self, index: int) -> Expr:
        """One of the numbers that come with each date of an event."""
        self.dated = max(self.dated, index + 1)
        return self._node("dated", value=index)

    def report(self, state: Expr) -> None:
        self.reports.append(self._slot(state))

    def follow(self, state: Expr, of: Expr) -> None:
        """Has `state` follow the continuous maximum of `of`, from what events set it to."""
        self.maxima.append((self._slot(state), of.index))

    def also(self, state: Expr, value: Expr) -> None:
        """Sets another state on the dates of the last schedule, from the values before them."""
        self.events[-1].append((self._slot(state), value.index))

    def choose(
        self,
        amount: Expr,
        recorded: tuple[Expr, Expr] | None = None,
        *,
        always: bool = False,
        issuer: bool = False,
        never_negative: bool = False,
    ) -> None:
        """Takes a schedule, on which the contract may be ended for its legs on `amount`. If that is
        a state that events set, so are the `recorded`: whether the choice is open, and the cash."""
        flag, cash = recorded or (self.expr(1), self.expr(0))
        outputs = [self._slot(state) for state in (amount, *recorded)] if recorded else []
        nodes = amount.index, flag.index, cash.index
        self.choice = Choice(
            len(self.events), always, issuer, *nodes, never_negative, outputs, self.features
        )
        self.schedule()

    def interest_since(self, flag: Expr) -> Expr:
        """Today's value of the interest on 1 since `flag` was set."""
        state = self.integral("the rebate", flag * self.rate * Expr(self, self.discount))
        self.interest.append((self._slot(state), flag.index))
        return state

    def maximum(self, of: Expr, continuous: bool, past: Expr | None = None) -> Expr:
        """Takes a schedule, which for a continuous maximum must hold the date 0 alone. `past` is
        the maximum before today."""
        name = "the running extreme"
        if continuous and past is None:
            state = self.record(name, 0, lambda _: of)
        else:
            state = self.record(name, past or NO_MAXIMUM, lambda old: self.apply("max", old, of))
        if continuous:
            self.follow(state, of)
        return state

    def stepped(self, level: Expr, pieces: int) -> tuple[Expr, Expr]:
        """`level` plus a step function, and its integral from today. Each piece takes a parameter
        for its start and one for its value."""
        today, last = self.today or self.expr(0), self.expr(0)
        until = self.apply("max", self.time, today) if self.today else self.time
        value, integral = last, level * (until - today)
        for piece in range(pieces):
            start, new = self.param(), self.param()
            value = (
                self.apply("where", self.apply("less", self.time, start), value, new)
                if piece
                else new
            )
            span = self.apply("max", until, start) - self.apply("max", today, start)
            integral, last = integral + (new - last) * span, new
        return level + value, integral

    def discount_at(self, level: Expr, pieces: int = 0) -> tuple[Expr, Expr]:
        """The short rate as by `stepped`, and the discount factor."""
        self.rate, integral = self.stepped(level, pieces)
        return self.rate, self.apply("exp", -integral)


# No name in a text has a space.
TODAY = "the day of valuation"


def later(system: System, build: Callable[..., Expr], shape: tuple[Hashable, ...]) -> Expr:
    """A model as seen from a later today. Its states stand still until then, while averages and
    fixings see them."""
    system.today = system.param(TODAY)
    discount = build(system, *shape)
    system.rate, system.today = (
        system.rate * system.apply("at_most", system.today, system.time),
        None,
    )
    return discount


def pin(exponent: float) -> float | None:
    """An exponent that simplifies, and so is part of the shape; else None."""
    return exponent if (2 * exponent).is_integer() else None


# A part without its numbers: its builder, its shape and its names.
Form: TypeAlias = tuple[Callable[..., Expr], tuple[Hashable, ...], tuple[str, ...]]


class Table:
    """Rows of a time, a start, a spacing and the control points of a spline. It is equal to another
    with the same numbers."""

    def __init__(self, rows: NDArray[np.float64]) -> None:
        self.rows, self._key = rows, (rows.shape, rows.tobytes())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._key == other._key


class Part(NamedTuple):
    """The model's or the underlying's share of a problem."""

    # Called with a system and `shape`; gives the discount factor or the underlying.
    build: Callable[..., Expr]
    shape: tuple[Hashable, ...] = ()
    # One for each parameter and each schedule that `build` takes, in order.
    values: tuple[float, ...] = ()
    schedules: tuple[Sequence[float], ...] = ()
    # For an underlying: whether it is never negative if no asset is.
    never_negative: bool = False
    # The names of the first values.
    names: tuple[str, ...] = ()
    # If its events have numbers by date: for each schedule, those of one date after another.
    numbers: tuple[Sequence[float], ...] = ()
    tables: tuple[Table, ...] = ()

    @property
    def form(self) -> Form:
        return self.build, self.shape, self.names


def named_part(
    build: Callable[..., Expr],
    shape: tuple[Hashable, ...],
    named: Mapping[str, float],
    others: Iterable[float] = (),
) -> Part:
    return Part(build, shape, (*named.values(), *others), names=tuple(named))


def _built(system: System, form: Form) -> int:
    build, shape, names = form
    system.declare(names)
    return build(system, *shape).index


def compiled(model: Form, underlying: Form, *flags: bool) -> _core.Problem:
    """`flags` say whether the drivers are correlated, and the underlying never negative."""
    # A problem grows with each method that runs on it, so its size is known only to the core.
    if _core.holds_too_much() and _compiled.cache_info().currsize > 1:
        _compiled.cache_clear()
    return _compiled(model, underlying, *flags)


@functools.lru_cache(maxsize=256)
def _compiled(
    model: Form, underlying: Form, correlated: bool, never_negative: bool
) -> _core.Problem:
    system = System()
    system.correlated, system.never_negative = correlated, never_negative
    system.discount = _built(system, model)
    system.underlying = _built(system, underlying)
    return _core.Problem(system)
