"""Which columns name the classes, which may give arguments, and which pass through."""

import difflib
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .._args import check
from . import claims, exercise, headers, keywords, note_columns, tables, words
from .arguments import ARGUMENTS, MODEL_ARGUMENTS, NOTE_ARGUMENTS, RESERVED
from .claims import Claim
from .classes import Classes
from .columns import Column
from .doubts import remedy
from .headers import EXTRAS, Force
from .model_columns import ModelColumns
from .tables import ROLES, Renames, Table
from .words import key

_TARGETS = {*ROLES, *EXTRAS, *ARGUMENTS, *(f"{r}.{name}" for r in ROLES for name in ARGUMENTS)}
# The names that settle a column whatever its cells and rows.
_SETTLING = {
    name
    for name in _TARGETS - {"side", "exercise", *MODEL_ARGUMENTS}
    if name.rpartition(".")[2] not in NOTE_ARGUMENTS
}


class Layout(NamedTuple):
    # A name for each column, and no two alike.
    names: list[str]
    classes: dict[str, Classes]
    claims: list[Claim]
    # The columns that no name of ours or of the user's has settled, without what notes read.
    judged: list[tuple[str, Column]]
    # The columns that the result holds.
    kept: list[int]


def check_renames(columns: object) -> Renames:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise TypeError(
            f"columns must be a dict such as {{'Call/Put': 'kind'}}, got {check.show(columns)}"
        )
    for old, new in columns.items():
        check.text("each key of columns", old)
        if new is not None and key(check.text(f"columns[{old!r}]", new)) not in {
            *_TARGETS,
            "script",
        }:
            close = difflib.get_close_matches(key(new), sorted(_TARGETS), 1)
            raise ValueError(
                f"columns (--column) reads {old!r} as {new!r}, which is no argument, nor one of "
                f"{', '.join((*ROLES, *EXTRAS))}; {remedy(old, next(iter(close), None))}"
            )
    spelt = {old: new and key(new) for old, new in columns.items()}
    return {old: "text" if new == "script" else new for old, new in spelt.items()}


def _names(table: Table) -> list[str]:
    names, taken, counts = [], set(table.header), dict[str, int]()
    for at, header in enumerate(table.header):
        name = stem = header or f"column_{at + 1}"
        if not header or stem in counts:
            while name in taken:
                counts[stem] = counts.get(stem, 0) + 1
                name = f"{stem}.{counts[stem]}"
        counts.setdefault(stem, 0)
        taken.add(name)
        names.append(name)
    return names


def _own(table: Table, at: int, name: str, spelt: str, force: Force, chosen: bool) -> Claim:
    """The claim of a column that has the name `spelt`, or was given it."""
    role, _, target = spelt.rpartition(".")
    column = table.columns[at]
    if target == "side":
        return Claim(name, target, force, keywords.sides(column))
    if target == "exercise":
        return Claim(name, target, force, keywords.styles(column))
    if target == "kind" and chosen:
        flags = keywords.yes_no(name, column)
        return Claim(name, target, force, flags.column if flags else column)
    unit = headers.unit(table.units[at])
    if chosen and not unit and claims.suits(headers.unit(name), target):
        unit = headers.unit(name) if len(name) > 1 else ""
    doubted = table.units[at] and unit == "%" and claims.scale_in_doubt(column, target, unit)
    if doubted or not claims.suits(unit, target):
        if not (chosen or role) and target in ARGUMENTS - RESERVED:
            # It stops only the rows that take it.
            return Claim(name, target, Force.LIKE, column, counts=claims.is_set)
        raise ValueError(
            f"column {name} is in {table.units[at]!r}, which does not fit {target} or its cells; "
            "write the full values, and clear that unit"
        )
    return Claim(name, target, force, claims.in_unit(column, unit), role)


def lay_out(
    table: Table, renames: Renames, classify: Callable[[str, str, Column], Classes]
) -> Layout:
    names = _names(table)
    olds = tables.renamed(names, renames)
    if unknown := [old for old in renames if old not in olds.values()]:
        raise ValueError(
            f"columns (--column) names {', '.join(map(repr, unknown))}, which the book lacks; "
            f"it has {', '.join(map(repr, names))}"
        )
    # The user's choices come first, so that they outrank the file's own names.
    spellings = {
        at: renames[olds[at]] if at in olds else key(table.header[at])
        for at in sorted(range(len(names)), key=lambda at: at not in olds)
    }
    roles = {role: next(at for at in spellings if spellings[at] == role) for role in ROLES}
    classes = {role: classify(role, names[at], table.columns[at]) for role, at in roles.items()}
    layout, owners = Layout(names, classes, [], [], []), dict[str, str]()
    called = [
        (spelt.removeprefix("model.") if at in olds or spelt in _SETTLING else names[at], at)
        for at, spelt in spellings.items()
        if spelt
    ]
    of_models = ModelColumns(classes["model"], [(name, table.columns[at]) for name, at in called])
    for at, spelt in spellings.items():
        name, column = names[at], table.columns[at]
        if spelt is None:
            layout.kept.append(at)
        elif spelt in owners and (at in olds or spelt in ROLES):
            raise ValueError(
                f"the book has the column {spelt!r} twice, as {owners[spelt]!r} and {name!r}; "
                f"for the one that is something else, {remedy(name, None)}"
            )
        elif spelt in ROLES:
            owners[spelt] = name
        elif at in olds or spelt in _SETTLING:
            force = Force.SAME if spelt in owners else Force.OWN
            layout.claims.append(_own(table, at, name, spelt, force, at in olds))
            reserved = spelt in RESERVED or "." in spelt or (at in olds and spelt in ARGUMENTS)
            if force != Force.OWN or not reserved:
                layout.kept.append(at)
            owners.setdefault(spelt, name)
        elif table.header[at] or (column.filled() & ~column.lost()).any():
            unit = headers.unit(table.units[at])
            modelled, column = of_models.split(name, column, unit)
            noted, column = note_columns.split(name, column, unit, classes["contract"])
            layout.judged.append((name, column))
            layout.kept.append(at)
            found = [
                *modelled,
                *noted,
                *exercise.by_header(name, column),
                *claims.by_numbers(name, column, unit),
                *keywords.by_keywords(name, column),
            ]
            layout.claims.extend(claim for claim in found if claim.column.filled().any())
    if any(words.word(name) in ("delta", "gamma", "vega") for name in names):
        # Among Greeks, Rho is one too.
        layout.claims[:] = [
            c._replace(force=Force.LIKE, counts=lambda cell: 0 < abs(claims.amount(cell) or 0) <= 1)
            if c.force == Force.SPARE and words.word(c.header) == "rho"
            else c
            for c in layout.claims
        ]
    layout.claims.sort(key=lambda claim: claim.force)
    return layout
