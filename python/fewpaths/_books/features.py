"""Columns that tell of something that the row's model and contract would leave out."""

import difflib
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._contracts.autocall import Autocall
from .._contracts.barrier import OneTouch
from .._contracts.script.contract import Script
from . import claims, headers, words
from .arguments import BANDED, ON_RETURNS
from .classes import Classes
from .columns import Column
from .doubts import Doubts


class _Feature(NamedTuple):
    # A pattern for the header's words.
    header: str
    why: str
    # A contract that takes one of these has the feature.
    arguments: tuple[str, ...] = ()
    # Whether a yes counts, as well as a figure.
    may_be_flag: bool = True
    # These have it too, under other names.
    contracts: tuple[type, ...] = ()


_CASH = (
    "may be dividends in cash; give those as dividend_dates and dividend_cash, or as dividends in "
    "the row's market entry, and a yield as dividend_yield"
)
_JUMPS = (
    "tells of jumps; give those as intensity, jump_mean and jump_vol with the model Merton or "
    "Bates, or in the row's market entry"
)
_FEATURES = [
    _Feature(r"\bjumps?\b|\bjump(int|size|vol|mean)", _JUMPS),
    _Feature(r"(discrete|cash|fixed) ?div|\bdiv\w* ?(schedule|dates)|^dividends?$|^divs$", _CASH),
    # Div may be a division.
    _Feature("^div$", _CASH, may_be_flag=False),
    _Feature(
        r"barrier|knock|^(ko|ki)\b|trigger (level|price)|autocall",
        "tells of a barrier, which this row's contract does not have; for one, use Barrier",
        ("barrier", "knock"),
        contracts=(*BANDED, Autocall, Script),
    ),
    _Feature(
        r"averaging|^(is )?asian$|^fixing (dates|schedule)$",
        "tells of an average, which this row's contract does not have; for one, use Asian",
        ("fixings",),
    ),
    _Feature("quanto", "tells of a quanto, which is not modelled"),
    _Feature(
        r"^(payoff |payout )?(cap|floor)( level| strike| price)?$|^(max|min)\w* pay ?(off|out)$",
        "may limit the payoff, which this row's contract does not; for that, use Payoff",
        ("expression",),
        may_be_flag=False,
    ),
]
# A header, a cell that tells of another convention than ours, and ours.
_CONVENTIONS = [
    (
        r"^strike (type|units?|convention|basis|format|quot\w+)$",
        r"%|percent|pct|relative|moneyness|delta",
        "is not how a strike is read; write the level itself",
    ),
    (
        r"^vol(atility)? (type|convention|basis|quot\w+)$",
        r"^(normal|bachelier|absolute|shifted)",
        "is not how a volatility is read; write the lognormal one",
    ),
]
_HIT = r"knocked|(barrier|knock\w*|ko|ki)\b.* (hit|breach|touch|trigger|status)"
_WAS_HIT = "says that the barrier was hit; book what is left instead"
_NEUTRAL = ("vanilla", "european", "nobarrier", "standard")
_PAYOUT = r"pay ?out|^(cash|payoff|digital)( amount)?$"


def _is_hit(cell: object) -> bool:
    return bool(
        words.flag(cell) or re.match("knocked|hit|breached|touched|triggered", words.word(cell))
    )


def _is_yes_or_figure(cell: object) -> bool:
    return bool(words.flag(cell)) or claims.is_figure(cell)


def _check_own(
    header: str, column: Column, contracts: Classes, doubts: Doubts, known: bool
) -> None:
    """Terms that a column tells of only beside some contracts."""
    spaced = " ".join(words.split(header))

    def doubt(kinds: tuple[type, ...], test: Callable[[Any], object], why: str) -> None:
        doubts.add(column.where(contracts.where(kinds.__contains__), test), header, column, why)

    if re.search(rf"{_HIT}|^(is |was )?(touched|hit|breached|triggered)$|touch status", spaced):
        doubt(BANDED, _is_hit, _WAS_HIT)
    if re.search(r"barrier|knock|^(ko|ki)\b|trigger", spaced) and not headers.is_other(header):
        doubt((Script,), claims.is_figure, "may be a term; a script reads only its params")
    if "rebate" in spaced:
        doubt(BANDED, claims.is_figure, "is a rebate, which this row lacks; book it as a touch")
    if re.search(r"\b(pay|paid|payment|payout|settle\w*)\b", spaced):
        why = "is not when a OneTouch pays, which is at the hit; book cash less a NoTouch instead"
        doubt((OneTouch,), lambda cell: re.search("(?i)expir|maturity|deferred", str(cell)), why)
    if re.search(r"\b(cap|floor)\b", spaced) and not known and not re.search("market|mkt", spaced):
        why = "may be a limit; only a Cliquet has any, as local_ and global_ floor and cap"
        doubt(ON_RETURNS, claims.is_figure, why)
    if re.search(r"(reali[sz]ed|accrued|past|locked( in)?) (var|return|perf)", spaced):
        doubt(ON_RETURNS, claims.is_figure, "tells of returns so far, which are not priced")


def check(header: str, column: Column, contracts: Classes, doubts: Doubts) -> None:
    spaced = " ".join(words.split(header))
    known = any(guess.force < headers.Force.LIKE for guess in headers.guesses(header))
    if words.key(header).startswith(("model.", "contract.")) and not known:
        doubts.add(column.valued(), header, column, "is under the name of no argument")
    if difflib.get_close_matches(spaced, ["barrier"], 1, 0.9):
        spaced = "barrier"
    _check_own(header, column, contracts, doubts, known)
    if re.search(_HIT, spaced):
        hit = column.where(contracts.takes("knock"), _is_hit)
        doubts.add(hit, header, column, _WAS_HIT)
    if headers.is_other(header):
        return

    def counts(cell: object) -> bool:
        return claims.is_set(cell) and words.word(cell) not in _NEUTRAL

    for feature in _FEATURES:
        if re.search(feature.header, spaced):
            has = contracts.where(feature.contracts.__contains__)
            rows = ~np.logical_or.reduce([has, *map(contracts.takes, feature.arguments)])
            found = column.where(rows, counts if feature.may_be_flag else claims.is_figure)
            target = "dividend_yield" if "dividend_yield" in feature.why else None
            doubts.add(found, header, column, feature.why, target)
    for named, said, why in _CONVENTIONS:
        if re.search(named, spaced):
            doubts.add(column.matches(f"(?i){said}"), header, column, why)
    if re.search(_PAYOUT, spaced):
        digitals = contracts.where(lambda one: re.search("Digital|Touch", str(one)))
        found = column.where(digitals, lambda c: claims.is_figure(c) and claims.amount(c) != 1)
        doubts.add(found, header, column, "may be what it pays, which is 1 here", "multiplier")
    unusual = column.matches(r"(?i)^(geom(etric)?|harmonic|(floating|average)[ _-]?strike)$")
    why = "is not priced: Asian has an arithmetic average and a fixed strike"
    doubts.add(unusual & contracts.takes("past_fixings"), header, column, why)
    if re.search(r"\bstart|strike (set|date)", spaced) and re.search("forward|fwd|set", spaced):
        # The day on which a strike was set is mostly past.
        test = counts if re.search("forward|fwd", spaced) else _is_yes_or_figure
        found = column.where(~contracts.takes("start"), test)
        doubts.add(found, header, column, "tells of a forward start, which this contract lacks")
