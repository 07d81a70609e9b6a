"""The value of each expression of a script, given its names."""

import ast
import bisect
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from ..._equations.parser import OBSERVERS
from .syntax import Source
from .values import Node, Value, Values, needed

MAX_STEPS = 1_000_000
MAX_TIME = 1000
# Times that are closer than this, a thirtieth of a second, are one time.
SAME_TIME = 1e-9
# The time of a state's name inside a window, where it has none.
ANY_TIME = math.inf


class Unusable(str):
    """A name that cannot be read, with the reason."""


Item: TypeAlias = "Value | tuple[Item, ...]"
Names: TypeAlias = "dict[str, Item | Unusable]"
_BINARY = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_FIXED: dict[type, Callable[[float, float], float]] = {
    ast.Mod: operator.mod,
    ast.FloorDiv: operator.floordiv,
}
# The fewest and the most arguments.
_ARGUMENTS = {
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "len"), (1, 1)),
    **dict.fromkeys(("max", "min", "zip"), (1, MAX_STEPS)),
    **dict.fromkeys(("where", *OBSERVERS), (3, 3)),
    "range": (1, 3),
    "enumerate": (1, 2),
}
FUNCTIONS = (*_ARGUMENTS, "pay", "stop")
# These are not reserved: a script that has no choice may use them as names.
CHOICES = ("may_exercise", "may_call")


class Evaluator:
    def __init__(self, source: Source, params: Mapping[str, Item], cuts: Sequence[float]) -> None:
        """`cuts` are the times at which some running extreme starts or ends."""
        self.source, self.values, self._cuts = source, Values(), cuts
        self.names: Names = dict(params)
        # Where each state is first named.
        self.states: dict[str, ast.AST] = {}
        self.windows: set[tuple[float, float]] = set()
        self._times, self.steps, self._in_window = [0.0], 0, False

    def spend(self, node: ast.AST, steps: int, to_come: int = 0) -> None:
        self.steps += steps
        if self.steps + to_come > MAX_STEPS:
            problem = f"the script takes more than {MAX_STEPS:,} steps with its loops written out"
            raise self.source.error(node, f"{problem}; use fewer dates, or fewer nested loops")

    def apply(self, node: ast.AST, op: str, *args: Value) -> Value:
        try:
            return self.values.apply(op, *args)
        except ArithmeticError:
            raise self.source.error(node, "this is not a finite number") from None

    def value(self, node: ast.expr) -> Value:
        return self._single(node, self.item(node))

    def _single(self, node: ast.AST, item: Item) -> Value:
        if isinstance(item, tuple):
            raise self.source.error(node, "this is a list, where one number is needed; index it")
        return item

    def flag(self, node: ast.expr) -> Value:
        return self.values.truth(self.value(node))

    def items(self, node: ast.expr) -> tuple[Item, ...]:
        if not isinstance(item := self.item(node), tuple):
            raise self.source.error(node, "this is one number, where a list is needed; use range")
        return item

    def _fixed(self, node: ast.expr, what: str) -> float:
        if isinstance(value := self.value(node), Node):
            problem = f"{what} must be known today, and this depends on the path"
            raise self.source.error(node, f"{problem}; loop over the cases, each under an if")
        return value

    def _whole(self, node: ast.expr, what: str) -> int:
        if not (number := self._fixed(node, what)).is_integer():
            raise self.source.error(node, f"{what} must be a whole number, got {number:g}")
        return int(number)

    def time(self, node: ast.expr) -> float:
        time = self._fixed(node, "a time")
        if time < -SAME_TIME:
            problem = f"the time {time:g} is before today; give past fixings in params"
            raise self.source.error(node, f"{problem}, and leave past payments out")
        if time > MAX_TIME:
            problem = f"the time {time:g} is more than {MAX_TIME:,} years away"
            raise self.source.error(node, f"{problem}; give years from today, as days / 365")
        place = bisect.bisect_left(self._times, time - SAME_TIME)
        if place == len(self._times) or self._times[place] > time + SAME_TIME:
            self._times.insert(place, time)
        return self._times[place]

    def item(self, node: ast.expr) -> Item:
        self.spend(node, 1)
        match node:
            case ast.Name():
                return self._name(node)
            case ast.Constant(value=int() | float() as number):
                return self.apply(node, "add", float(number) if number < 1e308 else math.inf, 0.0)
            case ast.BinOp():
                return self.binary(node, node.op, node.left, node.right)
            case ast.Call():
                return self._call(node)
            case ast.Compare():
                return self._comparison(node)
            case ast.UnaryOp(op=ast.Not()):
                return self.values.where(self.flag(node.operand), 0.0, 1.0)
            case ast.UnaryOp():
                value = self.value(node.operand)
                return self.apply(node, "neg", value) if isinstance(node.op, ast.USub) else value
            case ast.BoolOp():
                return self._logic(node)
            case ast.IfExp():
                return self._either(node.test, node.body, node.orelse)
            case ast.Subscript():
                return self._subscript(node)
            case ast.List() | ast.Tuple():
                return tuple(map(self.item, node.elts))
        raise self.source.error(node, "this is not a number or a list")

    def _name(self, node: ast.Name) -> Item:
        item = self.names.get(node.id)
        if item is None and self._in_window:
            self.states.setdefault(node.id, node)
            return self.values.read("name", node.id, ANY_TIME)
        if item is None:
            fix = f"set it or add it to params; a state is only read at a time, as {node.id}(t)"
            raise self.source.error(node, f"{node.id!r} is used before it is set; {fix}")
        if isinstance(item, Unusable):
            raise self.source.error(node, f"{node.id!r} {item}")
        return item

    def binary(self, node: ast.AST, op: ast.operator, left: ast.expr, right: ast.expr) -> Item:
        if type(op) in _FIXED:
            a, b = (self._fixed(side, "each side of % or //") for side in (left, right))
            return self.apply(node, "add", _FIXED[type(op)](a, b) if b else math.inf, 0.0)
        first, second = self.item(left), self.item(right)
        if isinstance(first, tuple) and isinstance(second, tuple) and isinstance(op, ast.Add):
            self.spend(node, len(first) + len(second))
            return first + second
        sides = self._single(left, first), self._single(right, second)
        return self.apply(node, _BINARY[type(op)], *sides)

    def _either(self, test: ast.expr, yes: ast.expr, no: ast.expr) -> Item:
        if isinstance(flag := self.flag(test), float):
            return self.item(yes if flag else no)
        return self.values.where(flag, self.value(yes), self.value(no))

    def _logic(self, node: ast.BoolOp) -> Value:
        goes_on, result = float(isinstance(node.op, ast.And)), self.value(node.values[0])
        for operand in node.values[1:]:
            if isinstance(flag := self.values.truth(result), float) and flag != goes_on:
                break
            sides = (self.value(operand), 0.0) if goes_on else (result, self.value(operand))
            result = self.values.where(flag, *sides)
        return result

    def _comparison(self, node: ast.Compare) -> Value:
        if isinstance(node.ops[0], ast.In | ast.NotIn) and len(node.ops) == 1:
            number, items = (
                self._fixed(node.left, "what is before in"),
                self.items(node.comparators[0]),
            )
            self.spend(node, len(items) // 32)
            if not all(type(item) is float for item in items):
                raise self.source.error(node, "in takes a list of numbers that are known today")
            found = any(abs(number - item) <= SAME_TIME for item in items)  # type: ignore[operator]
            return float(found == isinstance(node.ops[0], ast.In))
        result: Value = 1.0
        left = self.value(node.left)
        for op, operand in zip(node.ops, node.comparators, strict=True):
            right = self.value(operand)
            a, b = (right, left) if isinstance(op, ast.Gt | ast.GtE) else (left, right)
            if isinstance(op, ast.In | ast.NotIn):
                raise self.source.error(node, "in cannot be chained; join the parts with and")
            test = self.apply(node, "less" if isinstance(op, ast.Lt | ast.Gt) else "at_most", a, b)
            if isinstance(op, ast.Eq | ast.NotEq):
                test = self.values.where(test, self.apply(node, "at_most", b, a), 0.0)
                test = test if isinstance(op, ast.Eq) else self.values.where(test, 0.0, 1.0)
            result, left = self.values.where(result, test, 0.0), right
        return result

    def _subscript(self, node: ast.Subscript) -> Item:
        items = self.items(node.value)
        if not isinstance(cut := node.slice, ast.Slice):
            if not -len(items) <= (index := self._whole(cut, "an index")) < len(items):
                raise self.source.error(
                    cut, f"the index {index:g} is outside a list of {len(items)}"
                )
            return items[index]
        ends = [
            None if end is None else self._whole(end, "an index")
            for end in (cut.lower, cut.upper, cut.step)
        ]
        if ends[2] == 0:
            raise self.source.error(cut, "the step of a slice cannot be 0")
        part = items[slice(*ends)]
        self.spend(node, len(part) // 32)
        return part

    def _call(self, node: ast.Call) -> Item:
        if not isinstance(node.func, ast.Name):
            raise self.source.error(node, "this is not a function; a product needs *")
        name, args = node.func.id, node.args
        if name in ("pay", "stop", *CHOICES):
            raise self.source.error(node, f"{name} has no value; put it on a line of its own")
        if name not in _ARGUMENTS:
            return self._state(node, name)
        least, most = _ARGUMENTS[name]
        if not least <= len(args) <= most:
            wanted = (
                f"{least}" if least == most else f"{least} to {most}" if most < 4 else "1 or more"
            )
            usage = f", as in {name}(S, start, end)" * (name in OBSERVERS)
            raise self.source.error(
                node, f"{name} takes {wanted} argument(s){usage}, got {len(args)}"
            )
        if name in OBSERVERS:
            return self._window(node, name)
        if name == "where":
            return self._either(*args)
        if name in ("max", "min"):
            items = self.items(args[0]) if len(args) == 1 else tuple(map(self.item, args))
            if not items:
                raise self.source.error(node, f"{name} of an empty list has no value")
            self.spend(node, len(items))
            return self.values.reduce(name, [self._single(node, item) for item in items])
        if name in ("len", "range", "zip", "enumerate"):
            return self._of_lists(node, name)
        return self.apply(node, name, self.value(args[0]))

    def _of_lists(self, node: ast.Call, name: str) -> Item:
        if name == "range":
            ends = [self._whole(arg, "each argument of range") for arg in node.args]
            if ends[2:] == [0]:
                raise self.source.error(node, "the step of a range cannot be 0")
            numbers = range(*ends)[: MAX_STEPS + 1]
            self.spend(node, len(numbers) // 4, len(numbers) - len(numbers) // 4)
            return tuple(map(float, numbers))
        first = self.items(node.args[0])
        if name == "len":
            return float(len(first))
        self.spend(node, len(first) * len(node.args) // 4)
        if name == "enumerate":
            start = self._whole(node.args[1], "the start") if node.args[1:] else 0
            return tuple([(float(index), item) for index, item in enumerate(first, start)])
        return tuple(zip(first, *map(self.items, node.args[1:]), strict=False))

    def _state(self, node: ast.Call, name: str) -> Value:
        if name in self.names or len(node.args) != 1:
            functions = ", ".join(FUNCTIONS)
            problem = (
                f"{name!r} is neither a state at one time nor a function; there are {functions}"
            )
            raise self.source.error(node, problem)
        self.states.setdefault(name, node)
        return self.values.read("name", name, self.time(node.args[0]))

    def _window(self, node: ast.Call, name: str) -> Value:
        if self._in_window:
            raise self.source.error(node, f"{name} cannot be inside another; take it outside")
        start, end = map(self.time, node.args[1:])
        if end < start:
            raise self.source.error(
                node, f"the end {end:g} is before the start {start:g}; swap them"
            )
        self._in_window = True
        of = self.value(node.args[0])
        self._in_window = False
        parts = needed([of])
        self.spend(node, len(parts))
        if any(part.time != ANY_TIME for part in parts):
            problem = (
                f"{name} takes the states' names and numbers known today, as in {name}(S, 0, 1)"
            )
            raise self.source.error(node.args[0], f"{problem}; take the rest outside")
        if not isinstance(of, Node):
            return of
        if start == end:
            return self.values.at(parts, end)
        if name == "average":
            low, high = (self.values.read("integral", of, t) if t else 0.0 for t in (start, end))
            return self.apply(node, "div", self.apply(node, "sub", high, low), end - start)
        self.windows.add((start, end))
        inside = self._cuts[bisect.bisect(self._cuts, start) : bisect.bisect_left(self._cuts, end)]
        self.spend(node, len(inside) * len(parts))
        return self.values.extreme(name[-3:], of, [*inside, end])
