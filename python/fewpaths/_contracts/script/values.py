"""What a script computes: plain numbers, and nodes for whatever depends on the path."""

import functools
from collections.abc import Hashable, Iterable
from typing import TypeAlias

from ..._equations.parser import calculate

Value: TypeAlias = "Node | float"
# Only this many comparisons are taken inside a running extreme, as each adds a node to every date.
_MOST_LEVELS = 16
_OTHER = {"max": "min", "min": "max"}


class Node:
    """An operation on values; or a "name", an "integral" or a "maximum" that is read at `time`."""

    __slots__ = ("args", "index", "is_flag", "op", "source", "spans", "time")

    def __init__(self, op: str, args: tuple[Value, ...], time: float, index: int) -> None:
        self.op, self.args, self.time, self.index = op, args, time, index
        # What is read: a state's name, or the node that is integrated or followed.
        self.source: str | Node = ""
        self.is_flag = False
        # Whether it is a minimum or a maximum over several dates, perhaps scaled and shifted.
        self.spans = False


def is_flag(value: Value) -> bool:
    return value.is_flag if isinstance(value, Node) else value in (0, 1)


def time_of(value: Value) -> float:
    """When it becomes known."""
    return value.time if isinstance(value, Node) else 0.0


def needed(roots: Iterable[Value]) -> list[Node]:
    """The nodes that `roots` are made of, arguments first."""
    found, stack = set[Node](), list(roots)
    while stack:
        if isinstance(node := stack.pop(), Node) and node not in found:
            found.add(node)
            stack.extend(node.args)
    return sorted(found, key=lambda node: node.index)


def are_never_negative(roots: Iterable[Value]) -> bool:
    """Whether their form shows it."""
    known = set[Value]()
    for node in needed(roots := list(roots)):
        signs = [arg in known if isinstance(arg, Node) else arg >= 0 for arg in node.args]
        rules = {"max": any(signs), "where": all(signs[1:]), "abs": True, "exp": True, "sqrt": True}
        rules |= dict.fromkeys(("add", "mul", "div", "min"), all(signs))
        if node.is_flag or rules.get(node.op):
            known.add(node)
    return all(root in known if isinstance(root, Node) else root >= 0 for root in roots)


def _inner(op: str, args: tuple[Value, ...]) -> tuple[Node, bool] | None:
    """If the operation only scales or shifts a node: that node, and whether its sign changes."""
    match op, args:
        case "neg", (Node() as node,):
            return node, True
        case "add" | "sub", (float(), Node() as node):
            return node, op == "sub"
        case "add" | "sub", (Node() as node, float()):
            return node, False
        case ("mul", (float(factor), Node() as node)) | (
            "mul" | "div",
            (Node() as node, float(factor)),
        ):
            return node, factor < 0
    return None


class Values:
    """Makes each node once, and folds what is known."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Hashable, Node] = {}
        self._compared: dict[Hashable, dict[Hashable, Value]] = {}

    def read(self, op: str, source: str | Node, time: float) -> Node:
        if (node := self._known.get((op, source, time))) is None:
            node = self._known[op, source, time] = Node(op, (), time, len(self.nodes))
            node.source = source
            self.nodes.append(node)
        return node

    def _node(self, op: str, args: tuple[Value, ...], flag: bool = False) -> Node:
        if (node := self._known.get((op, args))) is None:
            times = [arg.time for arg in args if isinstance(arg, Node)]
            node = self._known[op, args] = Node(op, args, max(times), len(self.nodes))
            node.is_flag = flag
            spans = any(isinstance(arg, Node) and arg.spans for arg in args)
            if op in _OTHER:
                node.spans = spans or min(times) < node.time
            else:
                node.spans = spans and _inner(op, args) is not None
            self.nodes.append(node)
        return node

    def apply(self, op: str, *args: Value) -> Value:
        """Raises ArithmeticError if the result is sure not to be a finite number."""
        a, b = args[0], args[-1]
        if isinstance(a, float) and isinstance(b, float):
            if (number := calculate(op, (a, b)[: len(args)])) is None:
                raise ArithmeticError
            return number
        if op in ("less", "at_most"):
            return self._compare(op, a, b)
        if op == "div" and b == 0:
            raise ArithmeticError
        if b == (0 if op in ("add", "sub") else 1 if op in ("mul", "div", "pow") else None):
            return a
        if (op, a) in (("add", 0), ("mul", 1)):
            return b
        if op == "mul" and 0 in args:
            return 0.0
        if is_flag(a) and is_flag(b):
            if op in ("mul", "min"):
                return self.where(a, b, 0.0)
            if op == "max":
                return self.where(a, 1.0, b)
            if (op, a) == ("sub", 1):
                return self.where(b, 0.0, 1.0)
        return self._node(op, args)

    def reduce(self, op: str, values: Iterable[Value]) -> Value:
        return functools.reduce(functools.partial(self.apply, op), values)

    def truth(self, value: Value) -> Value:
        """1 where `value` is not 0."""
        if is_flag(value):
            return value
        return self.where(self.apply("less", 0.0, value), 1.0, self.apply("less", value, 0.0))

    def where(self, flag: Value, yes: Value, no: Value) -> Value:
        if not isinstance(flag, Node):
            return yes if flag else no
        if flag.op == "where" and flag.args[1:] == (0, 1):
            flag, yes, no = flag.args[0], no, yes
            assert isinstance(flag, Node)
        yes, no = 1.0 if yes is flag else yes, 0.0 if no is flag else no
        if yes == no:
            return yes
        if (yes, no) == (1, 0):
            return flag
        if flag.op in ("less", "at_most") and flag.args in ((yes, no), (no, yes)):
            return self.apply("min" if flag.args == (yes, no) else "max", *flag.args)
        return self._node("where", (flag, yes, no), is_flag(yes) and is_flag(no))

    def _compare(self, op: str, a: Value, b: Value) -> Value:
        node, level, is_left = (a, b, True) if isinstance(a, Node) else (b, a, False)
        assert isinstance(node, Node)
        if isinstance(level, float) and node.is_flag:
            sides = [(side, level) if is_left else (level, side) for side in (1.0, 0.0)]
            return self.where(node, *[self.apply(op, *side) for side in sides])
        key = op, level, is_left
        has_room = key in self._compared or len(self._compared) < _MOST_LEVELS
        if isinstance(level, float) and node.spans and has_room:
            return self._compare_each(node, op, level, is_left)
        return self._node(op, (a, b), flag=True)

    def _compare_each(self, root: Node, op: str, level: float, is_left: bool) -> Value:
        """A running extreme passes a level if one of its dates does, so only a flag need be carried
        from date to date. Each task is a value and the scalings and shifts around it."""
        done = self._compared.setdefault((op, level, is_left), {})
        stack: list[tuple[Value, tuple[Node, ...], bool]] = [(root, (), is_left)]
        while stack:
            task = value, around, falls = stack[-1]
            if task in done:
                stack.pop()
            elif not (isinstance(value, Node) and value.spans and len(around) < 8):
                for outer in reversed(around):
                    args = [value if isinstance(arg, Node) else arg for arg in outer.args]
                    value = self.apply(outer.op, *args)
                sides = (value, level) if is_left else (level, value)
                is_plain = not (isinstance(value, Node) and value.spans)
                done[task] = self.apply(op, *sides) if is_plain else self._node(op, sides, True)
            else:
                inner = _inner(value.op, value.args)
                parts = [(arg, around, falls) for arg in value.args]
                parts = [(inner[0], (*around, value), falls != inner[1])] if inner else parts
                if missing := [part for part in parts if part not in done]:
                    stack.extend(reversed(missing))
                    continue
                join = "max" if (value.op == "min") == falls else "min"
                done[task] = self.reduce(join, [done[part] for part in parts])
        return done[root, (), is_left]

    def at(self, nodes: list[Node], time: float) -> Value:
        """The last of `nodes`, an expression in the states' names, at one time."""
        now = dict[Value, Value]()
        for node in nodes:
            args = tuple([now.get(arg, arg) for arg in node.args])
            now[node] = (
                self._node(node.op, args, node.is_flag)
                if args
                else self.read("name", node.source, time)
            )
        return now[nodes[-1]]

    def extreme(self, op: str, of: Value, ends: list[float], depth: int = 0) -> Value:
        """The continuous "max" or "min" of an expression in the states, over the spans that finish
        at `ends`. Only a state itself has a bridge that is exact, so what can go outside does."""
        if not isinstance(of, Node):
            return of
        if of.op == op and depth < 100:
            return self.reduce(op, [self.extreme(op, arg, ends, depth + 1) for arg in of.args])
        if (inner := _inner(of.op, of.args)) and depth < 100:
            value = self.extreme(_OTHER[op] if inner[1] else op, inner[0], ends, depth + 1)
            return self.apply(of.op, *[value if arg is inner[0] else arg for arg in of.args])
        followed = of if op == "max" else self._node("neg", (of,))
        highest = self.reduce("max", [self.read("maximum", followed, end) for end in ends])
        return highest if op == "max" else self.apply("neg", highest)
