"""Reads a script with `ast`, and refuses all that is outside its subset of Python."""

import ast
import itertools
import re
import unicodedata

from ..._args import cache
from ..._equations.parser import Text

MAX_DEPTH = 200

_TOKEN = re.compile(
    r"#.*|\\\n|(?P<number>(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][-+]?[0-9]+)?)"
    r"(?P<glued>[^\W\d])?|[^\W\d]\w*|[-+*/%^()\[\]{},.:;<>=!&|~@ \t\n]|(?P<other>.)"
)
# As word processors and spreadsheets write them. Each is one character, so columns stay true.
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2212\u2013\u00d7", "  --*")
_ALLOWED = (
    *(ast.Module, ast.Assign, ast.AugAssign, ast.If, ast.For, ast.Expr, ast.Pass),
    *(ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp),
    *(ast.Call, ast.Subscript, ast.Slice, ast.List, ast.Tuple),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.FloorDiv, ast.UAdd, ast.USub),
    *(ast.Not, ast.And, ast.Or, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
    *(ast.In, ast.NotIn, ast.Load, ast.Store),
)
_FIXES: dict[type[ast.AST], str] = {
    ast.While: "write a for over a list of dates",
    ast.Break: "end the contract with stop(), or put the rest of the loop under an if",
    ast.Continue: "put the rest of the loop under an if",
    ast.Return: "write pay(amount, t), and then stop()",
    ast.Attribute: "write exp(x) or max(a, b), with no module before it",
    ast.BitAnd: "write and",
    ast.BitOr: "write or",
    ast.Invert: "write not",
    ast.Is: "write ==",
    ast.IsNot: "write !=",
    ast.ListComp: "write a for loop",
    ast.GeneratorExp: "write a for loop",
    ast.keyword: "give the arguments in order, without their names",
}
_SUBSET = "a script has assignments, if, for, pay, stop, may_exercise and may_call"


def plain_name(name: str) -> str:
    """A name as Python reads it."""
    return unicodedata.normalize("NFKC", name)


class Source:
    """A script's statements, and the places in its text."""

    def __init__(self, text: str) -> None:
        self._text = Text(
            "text", text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        )
        clean = self._text.source.translate(_TYPOGRAPHY)
        self._check_tokens(clean)
        lines = clean.split("\n")
        indents = [
            line[: len(line) - len(code)]
            for line in lines
            if (code := line.lstrip())[:1] not in ("", "#")
        ]
        margin = sum(
            1 for _ in itertools.takewhile(lambda c: len(set(c)) == 1, zip(*indents, strict=False))
        )
        self._lines = [line[margin:] if line[:margin].isspace() else line for line in lines]
        self._cuts = [len(old) - len(new) for old, new in zip(lines, self._lines, strict=True)]
        # A comment may hold anything, even what Python cannot encode.
        self._code = [line.partition("#")[0].replace("^", "**") for line in self._lines]
        self.statements = self._parse()

    def size(self) -> int:
        """About the bytes that it takes."""
        return 200 * len(self._text.source)

    def _check_tokens(self, clean: str) -> None:
        for token in _TOKEN.finditer(clean):
            if token["glued"]:
                raise self._text.error_at(token.start("glued"), "a product needs *")
            if token["other"]:
                problem = f"{token[0]!r} is not allowed here; a comment starts with #"
                raise self._text.error_at(token.start(), problem)

    def _error_at(self, line: int, column: int, problem: str) -> ValueError:
        """`column` counts the characters of the code as Python saw it."""
        row = min(max(line, 1), len(self._lines)) - 1
        place = 0
        while column > 0 and place < len(self._lines[row]):
            column, place = column - 1 - (self._lines[row][place] == "^"), place + 1
        start = sum(len(earlier) + 1 for earlier in self._text.source.split("\n")[:row])
        return self._text.error_at(start + self._cuts[row] + place, problem)

    def error(self, node: ast.AST, problem: str) -> ValueError:
        line, offset = getattr(node, "lineno", 1), getattr(node, "col_offset", 0)
        return self._error_at(line, len(self._code[line - 1].encode()[:offset].decode()), problem)

    def _parse(self) -> list[ast.stmt]:
        try:
            tree = ast.parse("\n".join(self._code))
        except SyntaxError as error:
            problem = error.msg.partition(". Perhaps")[0]
            raise self._error_at(error.lineno or 1, (error.offset or 1) - 1, problem) from None
        except (RecursionError, MemoryError):
            raise self._error_at(1, 0, _too_deep()) from None
        stack: list[tuple[ast.AST, ast.AST, int]] = [(tree, tree, 0)]
        while stack:
            node, around, depth = stack.pop()
            around = node if hasattr(node, "lineno") else around
            is_number = not isinstance(node, ast.Constant) or isinstance(node.value, int | float)
            if not (isinstance(node, _ALLOWED) and is_number):
                fix = _FIXES.get(type(node), _SUBSET)
                raise self.error(around, f"this is not part of a script; {fix}")
            if isinstance(node, ast.For) and node.orelse:
                raise self.error(node.orelse[0], "a for has no else here; put this after the loop")
            if depth > MAX_DEPTH:
                raise self.error(around, _too_deep())
            children = reversed(list(ast.iter_child_nodes(node)))
            stack.extend((child, around, depth + 1) for child in children)
        return tree.body


def _too_deep() -> str:
    return f"the script nests more than {MAX_DEPTH} deep; write a long sum or elif as a loop"


@cache.bounded(Source.size)
def read(text: str) -> Source:
    return Source(text)
