"""Market files: named models, in TOML."""

import datetime
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._args import check
from . import cells, tables
from .arguments import FIELDS, MODELS, Reader, build, find_class
from .tables import key

VERSION = 1


def read_market(source: object, as_of: datetime.date | None) -> dict[str, Any]:
    """Each entry's model, or what is wrong with it, by its name as a key."""
    if isinstance(source, str | os.PathLike):
        try:
            source = tomllib.loads(tables.decode(Path(source).read_bytes()))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ValueError(f"the market file {source} is not TOML: {error}") from None
    if not isinstance(source, Mapping):
        raise TypeError(
            f"market must be the path of a TOML file or a dict, got {check.show(source)}"
        )
    if source.get("version", VERSION) != VERSION:
        raise ValueError(
            f"the market file has version {source['version']!r}; upgrade fewpaths to read it"
        )
    reader, models = Reader(cells.Habits("?", None), as_of), dict[str, Any]()
    for name, entry in source.items():
        if key(name) in models:
            raise ValueError(
                f"the market has two entries called {name!r}, letter case aside; rename one"
            )
        try:
            if isinstance(entry, tuple(MODELS)):
                models[key(name)] = entry
            elif name != "version":
                given = {key(argument): value for argument, value in entry.items()}
                kind = find_class("model", given.pop("model", None))
                if extra := [argument for argument in given if argument not in FIELDS[kind]]:
                    raise ValueError(f"{kind.__name__} does not take {extra[0]}")
                models[key(name)] = build(
                    kind, {k: reader.argument(kind, k, v) for k, v in given.items()}
                )
        except (ValueError, TypeError, AttributeError, OverflowError) as error:
            models[key(name)] = ValueError(f"the market entry {name!r} is wrong: {error}")
    return models
