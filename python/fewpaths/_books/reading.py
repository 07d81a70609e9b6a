"""From a table to trades: lay out the columns, settle them, then read the rows."""

import datetime
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from .._args import check
from .._contracts.script.contract import Script
from .._greeks import greeks as _greeks
from .._pricing import price as _price
from . import arguments, batches, cells, features, frames, model_columns, note_columns, positions
from .claims import Claim
from .classes import Classes
from .columns import Column
from .doubts import Doubts
from .headers import Force
from .layout import Layout, lay_out
from .market import Entry
from .presets import Presets
from .rows import RowReader, Trade
from .settle import Settlement
from .tables import Renames, Table
from .words import key

_OWN_COLUMNS = {*_price.SCHEMA, *_greeks.SCHEMA, "position_value", "problem"} - {*_price.BRACKET}


class Reading(NamedTuple):
    batches: list[batches.Batch]
    trades: dict[int, Trade | str]
    others: pl.DataFrame
    sizes: pl.Series | None
    assumed: str
    entries: pl.Series


def _where_taken(claim: Claim, classes: Mapping[str, Classes]) -> Claim:
    """A name that is not reserved is someone else's on other rows, as are the habits it shows."""
    if claim.target not in arguments.ARGUMENTS - arguments.RESERVED:
        return claim
    takes = np.logical_or.reduce([one.takes(claim.target) for one in classes.values()])
    return claim._replace(column=claim.column.only(takes))


def _habits(table: Table, found: Sequence[Claim], chosen: cells.Habits) -> cells.Habits:
    """The columns with our own names speak first, since the others may go unread."""

    def seen(most: Force, usual: str | None) -> cells.Habits:
        telling = (cell for c in found if c.force <= most for cell in c.column.telling())
        return cells.habits(telling, usual)

    own = every = seen(Force.OWN, table.usual_decimal)
    if any(Force.OWN < claim.force < Force.LIKE for claim in found):
        every = seen(Force.SPARE, table.usual_decimal)
    decimal = own.decimal if own.decimal in (".", ",") else every.decimal
    return cells.Habits(
        chosen.decimal or decimal, chosen.date_order or own.date_order or every.date_order
    )


def _others(
    table: Table, layout: Layout, kept: Iterable[int], held: positions.Positions | None
) -> pl.DataFrame:
    columns, taken = [pl.Series("row", np.arange(len(table.places)), pl.Int64)], set(layout.names)
    own = held.sources[0].header if held and held.sources[0].force == Force.OWN else None
    for at in sorted(kept):
        name = layout.names[at]
        if held and name == own:
            columns.append(pl.Series("quantity", held.quantities, nan_to_null=True))
            continue
        while (
            key(name) in _OWN_COLUMNS
            or name == "quantity"
            or (name != layout.names[at] and name in taken)
        ):
            name = f"input_{name}"
        taken.add(name)
        series = table.typed[at] if at in table.typed else frames.as_series(table.columns[at])
        columns.append(series.alias(name))
    return pl.DataFrame(columns)


def _assumed(
    table: Table,
    passed: Iterable[str],
    sources: Sequence[Claim],
    idle: Sequence[str],
    settled: Settlement,
) -> str:
    def rows(count: int) -> str:
        return f" ({count} row{'s' * (count != 1)})" * (count != len(table.places))

    read = [
        f"{c.header} as {c.target}"
        for c in sources
        if key(c.header).rpartition(".")[2] != c.target or c.target in ("side", "multiplier")
    ]
    parts = {
        "read": dict.fromkeys(read),
        "passed through": [name for name in passed if name not in {c.header for c in sources}],
        "unused without a quantity": idle,
        "defaults": [f"{name}{rows(count)}" for name, count in settled.defaults.items()],
        "skipped": [
            *(f"{n} {sort} line{'s' * (n != 1)}" for sort, n in table.skipped.items() if n),
            *(f"sheet {name}" for name in table.other_sheets),
        ],
    }
    said = "; ".join(f"{what}: {', '.join(items)}" for what, items in parts.items() if items)
    return " ".join(said.split())


def _overruled(
    trades: Mapping[int, Trade | str],
    judged: Sequence[tuple[str, Column]],
    reader: arguments.Reader,
) -> dict[int, str]:
    """The problems of the scripts whose params another column contradicts."""
    scripts, doubts = dict[int, Script](), Doubts()
    for row, trade in trades.items():
        if isinstance(trade, Trade) and isinstance(trade.contract, Script):
            scripts[row] = trade.contract
    for header, column in judged if scripts else ():
        note_columns.check_params(header, column, scripts, reader, doubts)
    return {row: ". Also ".join(faults.values()) for row, faults in doubts.found.items()}


def read(
    table: Table,
    renames: Renames,
    market: Mapping[str, Entry | ValueError],
    presets: Presets,
    chosen: cells.Habits,
    as_of: datetime.date | None,
) -> Reading:
    layout = lay_out(table, renames, functools.partial(Classes, models=market, presets=presets))
    classes, judged, doubts = layout.classes, layout.judged, Doubts()
    telling = [_where_taken(claim, classes) for claim in layout.claims]
    reader = arguments.Reader(_habits(table, telling, chosen), as_of, table.epoch)
    for header, column in judged:
        features.check(header, column, classes["contract"], doubts)
    settled = Settlement(layout.claims, classes, reader, doubts)
    if (dated := settled.given("dividend_times")).any():
        for header, column in judged:
            model_columns.check_terms(header, column, dated, doubts)
    # A column that was renamed for the autocalls may size the other rows' positions still.
    others = ~classes["contract"].takes("notional")
    notionals = [(c.header, c.column.only(others)) for c in layout.claims if c.target == "notional"]
    sizing = [*judged, *notionals]
    held = positions.read(layout.claims, sizing, classes["contract"], reader.habits, doubts)
    if classes["contract"].takes("dates").any():
        starts = [(c.header, c.column) for c in layout.claims if c.target == "start"]
        struck = settled.given("reference")
        for header, column in [*judged, *starts]:
            note_columns.check_terms(header, column, classes["contract"], struck, reader, doubts)
        if held:
            note_columns.check_notionals(settled.sources, held.sizes, classes["contract"], doubts)
    if table.blind and settled.blanks.any():
        check.warn(
            f"{table.unit} {table.places[settled.blanks.argmax()]} takes a default for a blank "
            "cell, and in this format an error such as #N/A looks blank; save it as .xlsx"
        )

    rows = RowReader(classes, settled.sources, reader, doubts.found, presets)
    unread, sound = np.ones((2, len(table.places)), dtype=bool)
    unread[list(table.misfits)] = sound[list(doubts.found)] = False
    found = batches.find(rows, unread & sound & ~classes["contract"].preset(*arguments.ARGUMENTS))
    for batch in found:
        unread[batch.rows] = False
    trades = rows.read(np.flatnonzero(unread)) | table.misfits
    trades |= _overruled(trades, judged, reader)

    kept = {*layout.kept, *(at for at, name in enumerate(layout.names) if name in settled.unread)}
    sources = [*settled.sources, *(held.sources if held else ())]
    scaling = [c for c in layout.claims if c.target in ("side", "multiplier") and not held]
    idle = [c.header for c in scaling if c.force < Force.LIKE and c.column.filled().any()]
    return Reading(
        found,
        trades,
        _others(table, layout, kept, held),
        None if held is None else pl.Series(held.sizes, nan_to_null=True),
        _assumed(table, [layout.names[at] for at in sorted(kept)], sources, idle, settled),
        classes["model"].entry_names(),
    )
