"""Imports run one way: down the layers, and never in a circle among the files of a layer."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE, CRATE = ROOT / "python" / "fewpaths", ROOT / "src"
# Each imports only from those before it. `__init__` is the package's own, which exports the rest.
LAYERS = [
    *("_core", "_compat", "_args", "_equations", "_market", "_contracts", "_models", "_methods"),
    *("_pricing", "_greeks", "_books", "plot", "__init__", "papers", "_cli", "__main__"),
]
# Comments, strings and characters, in which a path or a brace means nothing.
NOT_CODE = r"""(?s)//[^\n]*|/\*.*?\*/|\br(#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'"""


def modules(root, endings, own):
    """Each file by the names that lead to it; a file called one of `own` stands for its folder."""
    files = [file for file in sorted(root.rglob("*")) if file.suffix in endings]
    paths = {file: file.relative_to(root).with_suffix("").parts for file in files}
    return {path[:-1] if path[-1] in own else path: file for file, path in paths.items()}


def imports(files, paths_in):
    """For each module, the other modules that hold what it names."""
    found = {}
    for module, file in files.items():
        found[module] = set()
        for path in paths_in(module, file):
            while path not in files:
                path = path[:-1]
            found[module] |= {path} - {module}
    return found


def python_paths(module, file):
    folder = module if file.stem == "__init__" else module[:-1]
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, start = getattr(node, "level", 0), getattr(node, "module", None)
            base = ["fewpaths", *folder[: len(folder) + 1 - level]] if level else []
            for alias in node.names:
                first, *path = ".".join(filter(None, [*base, start, alias.name])).split(".")
                if first == "fewpaths":
                    yield tuple(path)


def expand(tokens, start=()):
    """Takes a path such as `a::{b, c::d}` off the end of `tokens`, and gives each path in it."""
    token = tokens.pop()
    if token == "{":
        while tokens[-1] != "}":
            yield from expand(tokens, start)
            while tokens[-1] not in ",}":
                tokens.pop()
            if tokens[-1] == ",":
                tokens.pop()
        tokens.pop()
    elif tokens[-1] == "::":
        tokens.pop()
        yield from expand(tokens, (*start, token))
    else:
        yield (*start, token)


def code(file):
    return re.sub(NOT_CODE, " ", file.read_text("utf-8"))


def declared(file):
    return re.findall(r"\bmod (\w+);", code(file))


def rust_paths(module, file):
    tokens, starts = re.findall(r"::|\w+|\S", code(file))[::-1], {"crate", "super", "self"}
    starts |= set(declared(file))
    # For each open brace, the name of the inline module that it starts, if any.
    braces, before = [], ("", "")
    while tokens:
        if tokens[-1] in starts and tokens[-2] == "::":
            for path in expand(tokens):
                found = [*module, *filter(None, braces)]
                for name in path:
                    steps = {"crate": [], "super": found[:-1], "self": found}
                    found = steps.get(name, [*found, name])
                yield MACROS.get(tuple(found), tuple(found))
            continue
        if (token := tokens.pop()) == "{":
            braces.append(before[1] if before[0] == "mod" else None)
        elif token == "}":
            braces.pop()
        before = before[1], token


# A module's own tests may use anything.
SOURCES = {m: f for m, f in modules(CRATE, (".rs",), ("mod", "lib")).items() if f.stem != "tests"}
# An exported macro is named from the crate's root, wherever it lives.
MACROS = {
    (name,): module
    for module, file in SOURCES.items()
    for name in re.findall(r"#\[macro_export\]\s*macro_rules! (\w+)", code(file))
}
PYTHON = imports(modules(PACKAGE, (".py", ".pyi"), ("__init__",)), python_paths)
RUST = imports(SOURCES, rust_paths)


def against(order, graph, parent=(), itself=None):
    """The imports among the children of `parent` that go from an earlier one to a later one."""
    child = {m: (*m, itself)[len(parent)] for m in graph if m[: len(parent)] == parent}
    assert set(child.values()) - {None} == set(order)
    rank = {module: [*order, None].index(name) for module, name in child.items()}
    pairs = [(module, other) for module in rank for other in sorted(graph[module] & rank.keys())]
    assert len(pairs) > len(order)
    return [
        f"{'/'.join(a)} imports {'/'.join(b) or 'the root'}" for a, b in pairs if rank[b] > rank[a]
    ]


def test_the_order_of_the_python_packages():
    assert against(LAYERS, PYTHON, itself="__init__") == []


def test_the_order_of_the_crate_s_modules():
    assert against(declared(CRATE / "lib.rs"), RUST) == []


def test_the_order_of_the_engine_s_folders():
    assert against(declared(CRATE / "engine" / "mod.rs"), RUST, ("engine",)) == []


@pytest.mark.parametrize(("graph", "top"), [(PYTHON, ()), (RUST, ("engine",))], ids=["py", "rs"])
def test_there_is_no_circle(graph, top):
    inside = {m: others for m, others in graph.items() if m[: len(top)] == top}
    graphlib.TopologicalSorter(inside).prepare()
