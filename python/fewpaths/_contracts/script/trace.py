"""Walks a script with its loops written out, and both sides of each `if` that the path decides."""

import ast
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .expressions import CHOICES, FUNCTIONS, Evaluator, Item, Names, Unusable
from .syntax import Source
from .values import Node, Value, Values, time_of

_TRIAL = 50_000
_UNSET = Unusable("is not set on every path to here; set it before the if")
_UNEQUAL = Unusable("is a list that depends on the path; use a name for each number")


class Trace(NamedTuple):
    values: Values
    # By time: what is paid, and whether the contract ends.
    payments: dict[float, Value]
    endings: dict[float, Value]
    # The times at which running extremes start afresh.
    cuts: Sequence[float]
    # Where each state is first named.
    states: dict[str, ast.AST]
    # By time: whether a path may be ended, and for how much more than that date's payments.
    offers: dict[float, tuple[Value, Value]]
    issuer: bool


class _Offer(NamedTuple):
    time: float
    reached: Value
    amount: Value
    # What earlier statements pay at that time.
    paid: Value


class _Walk(Evaluator):
    def __init__(self, source: Source, params: Mapping[str, Item], cuts: Sequence[float]) -> None:
        super().__init__(source, params, cuts)
        self.payments: dict[float, Value] = {}
        self.endings: dict[float, Value] = {}
        # Whether a path gets to the statement at hand, and the last payment in its branch.
        self._reached: Value = 1.0
        self._last_paid = 0.0
        # The latest payment and the latest choice on any way to the statement.
        self._due = self._chosen = 0.0
        self._offers: list[_Offer] = []
        self.chooser: str | None = None

    def block(self, statements: Sequence[ast.stmt]) -> Value:
        """Gives the flag that a path which enters is not stopped."""
        goes_on: Value = 1.0
        for statement in statements:
            if (goes_on := self.values.where(goes_on, self._statement(statement), 0.0)) == 0:
                break
        return goes_on

    def _statement(self, node: ast.stmt) -> Value:
        self.spend(node, 1)
        match node:
            case ast.Assign():
                item = self.item(node.value)
                for target in node.targets:
                    self._assign(target, item)
            case ast.AugAssign(target=ast.Name() as target):
                self._assign(target, self.binary(node, node.op, target, node.value))
            case ast.If():
                return self._branch(node)
            case ast.For():
                return self._loop(node)
            case ast.Expr(value=ast.Call(func=ast.Name(id="pay"), args=[amount, time])):
                self._pay(node, self.value(amount), self.time(time))
            case ast.Expr(value=ast.Call(func=ast.Name(id="stop"), args=[])):
                last = max(time_of(self._reached), self._last_paid, self._chosen)
                self._add(self.endings, last, self._reached)
                self._reached = 0.0
                return 0.0
            case ast.Expr(value=ast.Call(func=ast.Name(id="pay" | "stop"))):
                raise self.source.error(
                    node, "write pay(amount, t) with both, and stop() with none"
                )
            case ast.Expr(value=ast.Call(func=ast.Name(id=name), args=args)) if name in CHOICES:
                if len(args) != 2:
                    raise self.source.error(node, f"write {name}(amount, t) with both")
                self._offer(node, name, self.value(args[0]), self.time(args[1]))
            case ast.Pass():
                pass
            case _:
                fix = "assign it to a name, or write pay(amount, t) or stop()"
                raise self.source.error(node, f"this does nothing in a script; {fix}")
        return 1.0

    def _assign(self, target: ast.expr, item: Item) -> None:
        if isinstance(target, ast.Name) and target.id not in FUNCTIONS:
            self.names[target.id] = item
        elif not isinstance(target, ast.Tuple | ast.List):
            raise self.source.error(
                target,
                "a function or an item of a list cannot be set; use a new name for each value",
            )
        elif not isinstance(item, tuple) or len(item) != len(target.elts):
            count = len(item) if isinstance(item, tuple) else 1
            raise self.source.error(target, f"{len(target.elts)} names get {count} value(s) here")
        else:
            for part, value in zip(target.elts, item, strict=True):
                self._assign(part, value)

    def _add(self, sums: dict[float, Value], time: float, value: Value) -> None:
        sums[time] = self.values.apply("add", sums.get(time, 0.0), value)

    def _check_known(self, node: ast.AST, what: str, amount: Value, time: float) -> None:
        causes = {
            "its amount": time_of(amount),
            "an if around it, or a stop() before it,": time_of(self._reached),
            f"a {self.chooser} before it": self._chosen,
        }
        for cause, known in causes.items():
            if known > time:
                problem = f"this is {what} at {time:g}, but {cause} looks ahead to {known:g}"
                fix = "pay later" if what == "paid" else "choose later"
                raise self.source.error(node, f"{problem}; {fix}, or go through the dates in order")

    def _offer(self, node: ast.AST, name: str, amount: Value, time: float) -> None:
        if self.chooser not in (None, name):
            problem = "a script has may_exercise or may_call, and not both"
            raise self.source.error(node, f"{problem}; price the two rights apart")
        self.chooser = name
        self._check_known(node, "chosen", amount, time)
        if self._due > time:
            problem = f"this is chosen at {time:g}, but an earlier line pays at {self._due:g}"
            fix = "go through the dates in order, and pay by the time of the next choice"
            raise self.source.error(node, f"{problem}; {fix}")
        self._chosen = time
        self._offers.append(_Offer(time, self._reached, amount, self.payments.get(time, 0.0)))

    def offers(self) -> dict[float, tuple[Value, Value]]:
        """A choice gives up what later statements pay on its date. Of several, the best counts."""
        values, offers = self.values, dict[float, tuple[Value, Value]]()
        for time, reached, amount, paid in self._offers:
            if (whole := self.payments.get(time, 0.0)) != paid:
                amount = values.apply("sub", amount, values.apply("sub", whole, paid))
            if time in offers:
                is_open, other = offers[time]
                best = values.apply("min" if self.chooser == "may_call" else "max", amount, other)
                amount = values.where(reached, values.where(is_open, best, amount), other)
                reached = values.where(reached, 1.0, is_open)
            offers[time] = reached, values.where(reached, amount, 0.0)
        return offers

    def _pay(self, node: ast.AST, amount: Value, time: float) -> None:
        self._check_known(node, "paid", amount, time)
        self._due = max(self._due, time)
        self._last_paid = max(self._last_paid, time)
        try:
            self._add(self.payments, time, self.values.where(self._reached, amount, 0.0))
        except ArithmeticError:
            raise self.source.error(node, "the payments are not a finite number") from None

    def _loop(self, node: ast.For) -> Value:
        items = self.items(node.iter)
        self.spend(node, 0, len(items) * (1 + len(node.body)))
        goes_on: Value = 1.0
        first = self.steps
        for turn, item in enumerate(items):
            # A loop that is far past the limit at its pace so far is refused early.
            so_far = self.steps - first
            self.spend(
                node,
                1,
                so_far * (len(items) - turn) // (4 * turn) if turn > 3 and so_far > _TRIAL else 0,
            )
            self._assign(node.target, item)
            if (goes_on := self.values.where(goes_on, self.block(node.body), 0.0)) == 0:
                break
        return goes_on

    def _branch(self, node: ast.If) -> Value:
        if not isinstance(flag := self.flag(node.test), Node):
            return self.block(node.body if flag else node.orelse)
        where, names, reached, last_paid = (
            self.values.where,
            self.names,
            self._reached,
            self._last_paid,
        )
        self.spend(node, len(names) // 8)
        sides, times, ends = [], (self._due, self._chosen), [(0.0, 0.0)]
        for statements, taken in ((node.body, (1.0, 0.0)), (node.orelse, (0.0, 1.0))):
            self.names, self._last_paid = dict(names), 0.0
            self._reached = where(reached, where(flag, *taken), 0.0)
            self._due, self._chosen = times
            sides.append((self.block(statements), self.names))
            ends += [(self._due, self._chosen)] * (sides[-1][0] != 0)
        self._due, self._chosen = map(max, zip(*ends, strict=True))
        (yes, first), (no, second) = sides
        self.names = first if no == 0 else second if yes == 0 else self._merged(flag, first, second)
        goes_on = where(flag, yes, no)
        self._reached, self._last_paid = where(reached, goes_on, 0.0), last_paid
        return goes_on

    def _merged(self, flag: Node, first: Names, second: Names) -> Names:
        merged = first | second
        for name in merged:
            a, b = first.get(name, _UNSET), second.get(name, _UNSET)
            if a is b:
                continue
            if isinstance(a, Unusable | tuple) or isinstance(b, Unusable | tuple):
                merged[name] = next((x for x in (a, b) if isinstance(x, Unusable)), _UNEQUAL)
            else:
                merged[name] = self.values.where(flag, a, b)
        return merged


def trace(source: Source, params: Mapping[str, Item]) -> Trace:
    walk = _Walk(source, params, ())
    walk.block(source.statements)
    cuts = sorted({time for window in walk.windows for time in window})
    # Windows that overlap are made of the pieces between all their ends, which are only now known.
    if not walk.windows <= set(itertools.pairwise(cuts)):
        walk = _Walk(source, params, cuts)
        walk.block(source.statements)
    if not (walk.payments or walk.chooser):
        last = source.statements[-1] if source.statements else ast.Pass()
        raise source.error(
            last, "the script never pays; add pay(amount, t) where a path reaches it"
        )
    choices = walk.offers(), walk.chooser == "may_call"
    return Trace(walk.values, walk.payments, walk.endings, cuts, walk.states, *choices)
