"""Contracts that a row gives by name: a table of the market file, or a script's file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._args import check
from .._contracts.returns import VarianceSwap
from .._contracts.script.contract import Script
from . import cells, scripts, words
from .arguments import CLASSES, FIELDS, NOTES, TERMS, Reader, find_class, taken
from .words import key

CONTRACTS = tuple(CLASSES["contract"].values())


class Preset(NamedTuple):
    """A class and some of its arguments, to which a row may add."""

    name: str
    kind: Any
    terms: Mapping[str, Any]


def _term(kind: Any, name: str, value: Any, reader: Reader) -> Any:
    if name in TERMS and kind is not VarianceSwap:
        items = cells.items(value, reader.habits) or [value]
        if any(map(cells.is_scaled, items)):
            raise ValueError(f"{value} may be a share of the spot; write the level itself")
    term = reader.argument(kind, name, value)
    return None if (name, term) == ("exercise", "european") else term


def read(name: str, entry: Any, reader: Reader, folder: Path) -> Preset:
    if isinstance(entry, CONTRACTS):
        kind = next(kind for kind in CONTRACTS if isinstance(entry, kind))
        terms = {field: getattr(entry, field) for field in FIELDS[kind]}
    else:
        given = {key(argument): value for argument, value in entry.items()}
        if len(given) < len(entry):
            raise ValueError("it has a key twice, letter case aside; remove one")
        sources = len(given.keys() & {"text", "file"})
        kind = find_class("contract", given.pop("contract", "Script"))
        if kind is Script and sources != 1:
            raise ValueError(
                "it needs either text or file, for a script, or a class such as "
                'contract = "Autocall"'
            )
        keys = [*taken(kind), *["file"] * (kind is Script)]
        if extra := [argument for argument in given if argument not in keys]:
            raise ValueError(
                f"{kind.__name__} does not take {', '.join(extra)}; its keys are {', '.join(keys)}"
            )
        terms = {}
        if isinstance(file := given.pop("file", None), os.PathLike):
            file = os.fspath(file)
        if file is not None:
            terms["text"] = scripts.read(check.text("file", file), folder)
        for argument, value in given.items():
            try:
                terms[argument] = _term(kind, argument, value, reader)
            except (ValueError, TypeError, OverflowError) as error:
                raise ValueError(f"{argument}: {error}") from None
    if kind is Script and not isinstance(terms["text"], scripts.Text):
        origin = f"the text of the market's contract {name!r}"
        terms["text"] = scripts.Text(check.text("text", terms["text"]), origin)
    return Preset(name, kind, terms)


class Presets:
    """The market's contracts, and the scripts in the book's `folder`, each read once."""

    def __init__(self, entries: Mapping[str, Preset | ValueError], folder: Path) -> None:
        self._entries, self._folder = entries, folder
        self._files: dict[str, Preset | ValueError] = {}

    def _file(self, name: str) -> Preset | ValueError:
        if name not in self._files:
            try:
                self._files[name] = Preset(name, Script, {"text": scripts.read(name, self._folder)})
            except ValueError as error:
                self._files[name] = error
        return self._files[name]

    def contract(self, cell: str) -> Preset | ValueError | None:
        """What a cell under `contract` names, if not a class."""
        entry = self._entries.get(key(cell))
        if kind := CLASSES["contract"].get(words.word(cell)):
            # A table is likely to be called autocall. No other class gives way, as none ever did.
            spelt = entry.name == cell if isinstance(entry, Preset) else cell != kind.__name__
            return entry if kind in NOTES and spelt else None
        is_file = entry is None and re.search(r"\w\.[a-zA-Z]{1,8}$", cell)
        return self._file(cell) if is_file else entry

    def script(self, cell: object) -> Preset:
        """What a cell under `script` holds or names."""
        if not isinstance(cell, str):
            raise TypeError(
                f"the script is {check.show(cell)}; name a file, or a market's contract"
            )
        if scripts.is_text(cell):
            return Preset("", Script, {"text": scripts.Text(cell, "the script")})
        found = self._entries.get(key(cell)) or self._file(cell)
        if isinstance(found, ValueError):
            unknown = key(cell) not in self._entries and self._entries and "." not in cell
            known = f", or one of the market's contracts: {', '.join(self._entries)}"
            raise ValueError(f"{found}{known if unknown else ''}")
        if found.kind is not Script:
            raise ValueError(f"the market's {cell!r} is no script; name it under contract instead")
        return found
