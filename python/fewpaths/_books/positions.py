"""The size of each position, from its quantity, side and multiplier."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._args import check
from .._contracts.rates import RateContract
from . import cells, claims, words
from .claims import Claim
from .classes import Classes
from .columns import Column, Mask
from .doubts import Doubts
from .headers import Force

Numbers = NDArray[np.float64]


class Positions(NamedTuple):
    # As they were written, and signed and multiplied; NaN where there is no quantity.
    quantities: Numbers
    sizes: Numbers
    # The columns that were read, of which the first gave the quantities.
    sources: list[Claim]


def _numbers(claim: Claim, habits: cells.Habits, doubts: Doubts, among: Mask) -> Numbers:
    """NaN where there is none. A quantity of N/A leaves no position, so no number is wrong."""

    def read(cell: object) -> float | None:
        broken = cell in (words.ERROR, words.UNCOMPUTED, words.MERGED) or str(cell).startswith("#")
        absent = claim.target == "quantity" and words.is_missing(cell) and not broken
        return None if absent else cells.number(cell, habits)

    numbers = claim.column.numbers(read)
    doubts.read(np.isinf(numbers) & among, claim.header, claim.column, read)
    return np.where(np.isinf(numbers), np.nan, numbers)


def _doubt(doubts: Doubts, rows: Mask, claim: Claim, why: str, readable: bool = False) -> None:
    doubts.add(rows, claim.header, claim.column, why, claim.target if readable else None)


def _signs(found: Sequence[Claim], quantities: Numbers, doubts: Doubts) -> Numbers:
    """1 or -1 where a side is given, and elsewhere 0."""
    signs, held = np.zeros(len(quantities)), ~np.isnan(quantities)
    for claim in found:
        if claim.force == Force.LIKE:
            rows = claim.column.where((quantities > 0) & (signs == 0), claim.counts)
            _doubt(doubts, rows, claim, "may be the side of the trade", readable=True)
            continue
        own = claim.column.matches("^buy$") * 1.0 - claim.column.matches("^sell$")
        # A quantity below 0 needs no side.
        unknown = claim.column.filled() & (own == 0) & (signs == 0) & (quantities > 0)
        _doubt(doubts, unknown, claim, "is neither buy nor sell")
        _doubt(doubts, held & (own * signs < 0), claim, "disagrees with another column's side")
        _doubt(doubts, (own > 0) & (quantities < 0), claim, "disagrees with a negative quantity")
        if ((own < 0) & (quantities < 0)).any():
            why = "has a positive quantity, though other sales have negative ones; sign all or none"
            _doubt(doubts, (own < 0) & (quantities > 0), claim, why)
        signs = np.where(signs == 0, own, signs)
    return signs


def _multipliers(
    found: Sequence[Claim], held: Mask, habits: cells.Habits, doubts: Doubts
) -> Numbers:
    factors = np.full(len(held), np.nan)
    for claim in found:
        wanting = held & np.isnan(factors)
        if claim.force == Force.LIKE:
            rows = claim.column.where(wanting, claim.counts)
            _doubt(doubts, rows, claim, "may multiply the quantity", readable=True)
            continue
        own = _numbers(claim, habits, doubts, wanting)
        _doubt(doubts, held & (own <= 0), claim, "is not positive, as a multiplier must be")
        differ = held & (np.abs(own - factors) > 0)
        _doubt(doubts, differ, claim, "disagrees with another column's multiplier")
        factors = np.where(np.isnan(factors), own, factors)
    return np.where(np.isnan(factors), 1.0, factors)


def _notionals(
    judged: Sequence[tuple[str, Column]], sizes: Numbers | None, rates: Mask, doubts: Doubts
) -> None:
    """A notional is an amount of money, which is the quantity only for a contract on rates."""
    for header, column in judged:
        bare = words.word(header) == "notional"
        named = re.search(r"\b(notional|nominal|face|principal)\b", " ".join(words.split(header)))
        if bare or (named and sizes is not None):
            rows = column.where(rates | bare, claims.is_figure)
            if sizes is not None:
                rows &= np.abs(column.numbers(claims.amount)) != np.abs(sizes)
            doubts.add(rows, header, column, "may be the size of the position", "quantity")


def _is_quantity(readable: Sequence[Claim], multiplied: bool) -> bool:
    """Whether a spare name such as Position or Lots plainly heads the quantities."""
    first = readable[0]
    numbers = first.column.take(np.arange(min(len(first.column), 50))).numbers(claims.amount)
    numbering = len(numbers) > 2 and np.array_equal(numbers, 1 + np.arange(len(numbers)))
    # Units may be multiplied already.
    units = multiplied and words.word(first.header) == "units"
    return len(readable) == 1 and not numbering and not units


def _sized(found: Sequence[Claim], habits: cells.Habits, doubts: Doubts) -> Positions:
    (first, *others), sides, factors = (
        [claim for claim in found if claim.target == target]
        for target in ("quantity", "side", "multiplier")
    )
    everywhere = np.ones(len(first.column), dtype=bool)
    quantities = _numbers(first, habits, doubts, everywhere)
    signs = _signs(sides, quantities, doubts)
    signed = np.where(signs == 0, quantities, signs * np.abs(quantities))
    for claim in others:
        own = _numbers(claim, habits, doubts, ~everywhere)
        differ = (signs == 0) & (signed > 0) & ((own == -1) | (own == -signed))
        if claim.force == Force.SAME:
            differ |= np.abs(np.abs(own) - np.abs(quantities)) > 0
        _doubt(doubts, differ, claim, f"disagrees with column {first.header}; keep one of them")
    sizes = signed * _multipliers(factors, ~np.isnan(quantities), habits, doubts)
    used = [claim for claim in (*sides, *factors) if claim.force < Force.LIKE]
    return Positions(quantities, sizes, [first, *used])


def read(
    found: Sequence[Claim],
    judged: Sequence[tuple[str, Column]],
    contracts: Classes,
    habits: cells.Habits,
    doubts: Doubts,
) -> Positions | None:
    """None if no column gives quantities; a side or a multiplier then changes nothing."""
    counts = [claim for claim in found if claim.target == "quantity"]
    readable, held = [claim for claim in counts if claim.force < Force.LIKE], None
    if readable and readable[0].force < Force.SPARE:
        held = _sized(found, habits, doubts)
    elif readable and _is_quantity(readable, any(c.target == "multiplier" for c in found)):
        # The book never asked for positions, so a doubt about them must not cost it its prices.
        held = _sized(found, habits, own := Doubts())
        for faults in list(own.found.values())[:1]:
            check.warn(f"there is no position_value, since {'. Also '.join(faults.values())}")
            held = None
    for claim in () if readable else counts:
        if difflib.get_close_matches(words.key(claim.header), ["quantity"], 1, 0.8):
            rows = claim.column.where(claim.column.filled(), claim.counts)
            _doubt(doubts, rows, claim, "may be the quantity", readable=True)
    rates = contracts.where(lambda c: isinstance(c, type) and issubclass(c, RateContract))
    _notionals(judged, held.sizes if held else None, rates, doubts)
    return held
