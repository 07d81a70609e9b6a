"""Reads expression text with `ast`. Nothing is ever evaluated as Python."""

import ast
import math
import operator
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._args import cache, check
from .system import Expr, System

MAX_LENGTH = 200_000

# The fewest and the most arguments.
_FUNCTIONS = dict.fromkeys(("exp", "log", "sqrt", "abs"), (1, 1))
_FUNCTIONS |= {"max": (2, MAX_LENGTH), "min": (2, MAX_LENGTH), "where": (3, 3)}
OBSERVERS = ("average", "running_max", "running_min")
_BINARY = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<operator>\*\*|[<>=!]=|[-+*/^(),<>])|(?P<space>\s+|#.*)|."
)


def _power(x: float, y: float) -> float:
    return 0.0 if x <= 0 and not y.is_integer() else math.pow(x, y)


_ARITHMETIC: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": _power,
    "exp": math.exp,
    "log": math.log,
    "sqrt": lambda x: _power(x, 0.5),
    "abs": abs,
    "max": max,
    "min": min,
    "less": lambda a, b: float(a < b),
    "at_most": lambda a, b: float(a <= b),
    "where": lambda flag, yes, no: yes if flag else no,
}


_ON_ARRAYS: dict[str, Callable[..., Any]] = _ARITHMETIC | {
    "div": np.divide,
    "pow": lambda x, y: np.where((x <= 0) & (y % 1 != 0), 0.0, np.power(x, y)),
    "exp": np.exp,
    "log": np.log,
    "sqrt": lambda x: np.sqrt(np.maximum(x, 0)),
    "max": np.maximum,
    "min": np.minimum,
    "less": lambda a, b: 1.0 * (a < b),
    "at_most": lambda a, b: 1.0 * (a <= b),
    "where": np.where,
}


def calculate(op: str, args: Sequence[float]) -> float | None:
    """An operation on numbers; None unless the result is a finite number."""
    try:
        result = _ARITHMETIC[op](*args)
    except (ArithmeticError, ValueError, KeyError):
        return None
    return result if math.isfinite(result) else None


class Term(NamedTuple):
    """An operation on earlier terms, a "number", a "name", or a "call" of a name."""

    op: str
    args: tuple[int, ...] = ()
    number: float = 0.0
    name: str = ""


def check_names(argument: str, names: Collection[str], also: Collection[str] = ()) -> None:
    """Refuses names that mean something else in the text or in a result."""
    for name in names:
        taken = name in _FUNCTIONS or name in (*also, *OBSERVERS, "t", "dt", "path", "time")
        if taken or re.fullmatch(r"dW\d*|d[NJ]\w*", name):
            raise ValueError(f"{argument} uses the name {name!r}, which is reserved; rename it")


class Text:
    """The terms of some expressions of one text, arguments first and each term once."""

    def __init__(self, argument: str, source: str) -> None:
        self.argument, self.source = argument, source
        self.terms: list[Term] = []
        self._places: list[int] = []
        # The last expression that was read.
        self.root = 0
        self._known: dict[Term, int] = {}
        if len(source) > MAX_LENGTH:
            raise self.error_at(MAX_LENGTH, f"the text is longer than {MAX_LENGTH:,} characters")

    def size(self) -> int:
        """About the bytes that it takes."""
        return 4 * len(self.source) + 400 * len(self.terms)

    def error_at(self, place: int, problem: str) -> ValueError:
        start = self.source.rfind("\n", 0, place) + 1
        line, column = self.source[start:].partition("\n")[0].expandtabs(1), place - start
        cut = max(0, column - 50)
        return ValueError(
            f"{self.argument}, line {self.source.count(chr(10), 0, place) + 1}, "
            f"column {column + 1}: {problem}\n  {line[cut : cut + 90]}\n  {' ' * (column - cut)}^"
        )

    def error(self, term: int, problem: str) -> ValueError:
        return self.error_at(self._places[term], problem)

    def require_names(self, known: Collection[str], calls: Collection[str], fix: str) -> None:
        for index, term in enumerate(self.terms):
            if term.op == "name" and term.name not in known:
                raise self.error(index, f"{term.name!r} is not defined; {fix}")
            if term.op == "call" and term.name not in calls:
                functions = ", ".join([*_FUNCTIONS, *(name for name in OBSERVERS if name in calls)])
                raise self.error(index, f"{term.name!r} is not a function; there are {functions}")

    def exponent_names(self) -> set[str]:
        """The names that stand alone as an exponent."""
        return {self.terms[term.args[1]].name for term in self.terms if term.op == "pow"}

    def build(self, system: System, names: Mapping[str, Expr]) -> Expr:
        """The expression as a node of `system`."""
        exprs: list[Expr] = []
        for op, args, number, name in self.terms:
            if op in ("name", "number"):
                exprs.append(names[name] if name else system.expr(number))
            else:
                exprs.append(system.apply(op, *[exprs[arg] for arg in args]))
        return exprs[self.root]

    def evaluate(self, names: Mapping[str, Any], shape: tuple[int, ...]) -> NDArray[np.float64]:
        """The expression on arrays."""
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for op, args, number, name in self.terms:
                if op in ("name", "number"):
                    values.append(names[name] if name else number)
                else:
                    values.append(_ON_ARRAYS[op](*[values[arg] for arg in args]))
        if not np.isfinite(values[self.root]).all():
            raise self.error(self.root, "this is NaN or infinite on today's curve")
        return np.zeros(shape) + values[self.root]  # type: ignore[no-any-return]

    def _add(self, term: Term, place: int) -> int:
        args = [self.terms[arg] for arg in term.args]
        if term.op in _ARITHMETIC and all(arg.op == "number" for arg in args):
            value = calculate(term.op, [arg.number for arg in args])
            if value is None:
                raise self.error_at(place, "this is not a finite number")
            term = Term("number", number=value)
        if term not in self._known:
            self._known[term] = len(self.terms)
            self.terms.append(term)
            self._places.append(place)
        return self._known[term]

    def _scan(self, start: int, end: int) -> tuple[str, dict[int, re.Match[str]]]:
        """The span as Python source, and the token at each of its columns.

        Names and numbers become `x`, so that `lambda` and `σ` are names like any other.
        """
        pieces, tokens, column = list[str](), {}, 0
        for token in _TOKEN.finditer(self.source, start, end):
            if token.lastgroup is None:
                raise self.error_at(token.start(), f"{token[0]!r} is not allowed here")
            if token[0] in ("and", "or") and pieces[-1:] in (["x"], [")"]):
                raise self.error_at(token.start(), "write and as a * b, and or as max(a, b)")
            if token.lastgroup != "space":
                piece = token[0].replace("^", "**") if token.lastgroup == "operator" else "x"
                pieces.append(piece)
                tokens[column] = token
                column += len(piece) + 1
        return " ".join(pieces), tokens

    def read(self, start: int = 0, end: int | None = None) -> int:
        """Reads a span of the text as one expression, and gives its term."""
        code, tokens = self._scan(start, len(self.source) if end is None else end)
        try:
            root = ast.parse(code, mode="eval").body
        except SyntaxError as error:
            at = (error.offset or len(code) + 1) - 1
            place = max((t.start() for c, t in tokens.items() if c <= at), default=start)
            hint = "; a product needs *" if "invalid syntax" in error.msg else ""
            raise self.error_at(place, f"{error.msg.partition('. ')[0]}{hint}") from None
        except (RecursionError, MemoryError):
            problem = "the expression is too deep; group long sums in brackets"
            raise self.error_at(start, problem) from None
        done: dict[ast.AST, int] = {}
        # Reversed, a breadth-first walk meets children before their parents.
        nodes = [node for node in ast.walk(root) if isinstance(node, ast.expr)]
        functions = {node.func for node in nodes if isinstance(node, ast.Call)}
        for node in reversed(nodes):
            if node not in functions:
                token = tokens.get(node.col_offset) or next(iter(tokens.values()))
                done[node] = self._convert(node, token, done)
        self.root = done[root]
        return self.root

    def _convert(self, node: ast.expr, token: re.Match[str], done: dict[ast.AST, int]) -> int:
        def add(op: str, *args: int, number: float = 0.0, name: str = "") -> int:
            return self._add(Term(op, args, number, name), token.start())

        match node:
            case ast.Name() if token.lastgroup == "name":
                return add("name", name=token[0])
            case ast.Name():
                if not math.isfinite(number := float(token[0].replace("_", ""))):
                    raise self.error_at(token.start(), "this is not a finite number")
                return add("number", number=number)
            case ast.UnaryOp(op=ast.UAdd()):
                return done[node.operand]
            case ast.UnaryOp(op=ast.USub()):
                return add("neg", done[node.operand])
            case ast.BinOp() if type(node.op) in _BINARY:
                return add(_BINARY[type(node.op)], done[node.left], done[node.right])
            case ast.Compare():
                sides = [done[side] for side in (node.left, *node.comparators)]
                result = None
                for op, a, b in zip(node.ops, sides, sides[1:], strict=False):
                    test = _compare(add, op, a, b)
                    result = test if result is None else add("mul", result, test)
                assert result is not None
                return result
            case ast.Call(func=ast.Name(), keywords=[]) if token.lastgroup == "name":
                name, args = token[0], [done[arg] for arg in node.args]
                least, most = _FUNCTIONS.get(name, (1, 1))
                if not least <= len(args) <= most:
                    wanted = f"{least}{' or more' * (most > least)} argument{'s' * (most > 1)}"
                    raise self.error_at(token.start(), f"{name} takes {wanted}, got {len(args)}")
                if name not in _FUNCTIONS:
                    return add("call", *args, name=name)
                while len(args) > least:
                    args.append(add(name, args.pop(), args.pop()))
                return add(name, *args)
        raise self.error_at(token.start(), "this is not arithmetic; a product needs *")


def _compare(add: Callable[..., int], op: ast.cmpop, a: int, b: int) -> int:
    if isinstance(op, ast.Gt | ast.GtE):
        a, b = b, a
    if isinstance(op, ast.Eq):
        return add("mul", add("at_most", a, b), add("at_most", b, a))
    if isinstance(op, ast.NotEq):
        return add("add", add("less", a, b), add("less", b, a))
    return add("less" if isinstance(op, ast.Lt | ast.Gt) else "at_most", a, b)


@cache.bounded(Text.size)
def _read(argument: str, source: str) -> Text:
    text = Text(argument, source)
    text.read()
    return text


def read(argument: str, source: object) -> Text:
    """A text that is one expression."""
    return _read(argument, check.text(argument, source))
