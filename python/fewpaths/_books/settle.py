"""Settles, for all rows at once, which column gives each argument and which rows are in doubt."""

import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._args import check
from .._contracts.exercise import American, Bermudan
from .._contracts.vanilla import European
from . import claims, words
from .arguments import (
    ARGUMENTS,
    FIELDS,
    MODEL_ARGUMENTS,
    NOTE_ARGUMENTS,
    NOTES,
    ON_RETURNS,
    RESERVED,
    SPANS,
    TIMES,
    TWO_FACED,
    Reader,
    default,
)
from .claims import Claim
from .classes import Classes
from .columns import Mask
from .doubts import Doubts
from .headers import Force
from .market import Entry

# Whether a row takes these depends on its other arguments, so they are settled last.
_DEPENDENT = ("correlation", "past_fixings", "elapsed", "past_average")
_SWAPS = ("payer", "receiver")


class Settlement:
    def __init__(
        self, found: Sequence[Claim], classes: Mapping[str, Classes], reader: Reader, doubts: Doubts
    ) -> None:
        self.classes, self.reader, self.doubts = classes, reader, doubts
        self.nowhere = np.zeros(len(classes["model"].codes), dtype=bool)
        self.known = np.logical_and.reduce(
            [one.where(lambda kind: not isinstance(kind, Exception)) for one in classes.values()]
        )
        # The columns that give arguments, each blank on the rows where it does not.
        self.sources: list[Claim] = []
        # Columns with an argument's name, some of whose values are something else.
        self.unread: set[str] = set()
        # How many rows took each default, and which took one for a blank cell.
        self.defaults = Counter[str]()
        self.blanks = self.nowhere.copy()
        for name in sorted(ARGUMENTS, key=lambda name: (name in _DEPENDENT, name)):
            self._settle(name, [claim for claim in found if claim.target == name])
        # European matters only beside another column, so each is judged twice.
        styles = [claim for claim in found if claim.target == "exercise"]
        for claim in [claim for claim in styles if claim.force < Force.LIKE] + styles:
            self._exercise(claim)
        for claim in found:
            if claim.target == "start" and claim.force < Force.LIKE:
                self._start(claim)
            elif claim.target == "contract":
                plain = classes["contract"].where(lambda kind: kind is European)
                why = "is another contract than this row's European; write it under contract"
                self._doubt(plain & claim.column.filled(), claim, why, readable=False)

    def _doubt(self, rows: Mask, claim: Claim, why: str, readable: bool = True) -> None:
        target = claim.target if readable else None
        self.doubts.add(rows & self.known, claim.header, claim.column, why, target)

    def _exercise(self, claim: Claim) -> None:
        """The surer columns come first."""
        column, contracts = claim.column, self.classes["contract"]
        is_early = self.given("exercise") | contracts.where((American, Bermudan).__contains__)
        early = column.where(self.known & ~column.missing, lambda cell: cell != "european")
        if claim.force == Force.LIKE:
            rows = column.where(early & ~is_early, claim.counts)
            self._doubt(rows, claim, "may tell of early exercise, which this row has nowhere else")
        elif (used := early | (is_early & column.valued())).any():
            others = [own for own in self.sources if own[:2] != claim[:2]]
            self.sources[:] = [*others, claim._replace(column=column.only(used))]

    def _start(self, claim: Claim) -> None:
        among = self.classes["contract"].where(lambda kind: kind in ON_RETURNS)
        rows = claim.column.where(
            among, lambda cell: claims.is_set(cell) and self._value("start", cell) != 0
        )
        self._doubt(rows, claim, "is not today, from which this row's returns would count", False)

    def given(self, name: str) -> Mask:
        given = [source.column.filled() for source in self.sources if source.target == name]
        # A row's params add to those of a named script.
        preset = self.nowhere if name == "params" else self.classes["contract"].preset(name)
        return functools.reduce(np.logical_or, given, preset)

    def _moot(self, name: str) -> Mask:
        """The rows whose class has this argument, but whose other arguments leave it no use."""
        if name == "correlation":
            models = self.classes["model"]
            lists = [
                source.column.matches("^[\\[\uff3b]")
                | source.column.where(source.column.text.is_null().to_numpy(), check.is_sequence)
                for source in self.sources
                if source.target in ("spot", "vol", "beta", "dividend_yield")
            ]
            one = models.takes("vol") & ~functools.reduce(np.logical_or, lists, self.nowhere)
            return one | models.entries(
                lambda entry: (
                    (hasattr(entry.model, "vol") or hasattr(entry.model, "surface"))
                    and entry.model._dynamics.assets == 1
                )
            )
        if name not in _DEPENDENT:
            return self.nowhere
        return ~self.given("fixings") if name == "past_fixings" else self.given("fixings")

    def _takes(self, name: str, role: str = "") -> Mask:
        roles = [one for own, one in self.classes.items() if role in ("", own)]
        return functools.reduce(np.logical_or, [one.takes(name) for one in roles], self.nowhere)

    def _settle(self, name: str, found: Sequence[Claim]) -> None:
        moot, models = self._moot(name), self.classes["model"]
        takes = self._takes(name) & ~moot
        left = (
            models.entries(lambda entry: name in entry.left and hasattr(entry.model, name)) & ~moot
        )
        for claim in found:
            wanting = takes & ~self.given(name)
            if name == "maturity" and claim.force > Force.SAME:
                # A note needs none, and its Tenor may be the one that it had when new.
                wanting &= ~self.classes["contract"].where(NOTES.__contains__)
            if name == "kind" and claim.force != Force.OWN:
                claim = self._in_family(claim)
            if claim.force == Force.OWN:
                self._own(claim, moot)
                continue
            if claim.force == Force.LIKE:
                rows = claim.column.where(wanting & self.known, claim.counts)
                self._doubt(rows, claim, f"may give {name}, which this row has in no other column")
            else:
                self._compare(claim, takes)
                if (used := wanting & claim.column.filled()).any():
                    self.sources.append(claim._replace(column=claim.column.only(used)))
            counts = claim.counts if claim.force == Force.LIKE else claims.is_figure
            why = f"may give {name}, which the row's market entry leaves out; add it there"
            self._doubt(claim.column.where(left, counts), claim, why, readable=False)
        wanting = takes & ~self.given(name) & self.known
        unset = wanting & ~self.classes["contract"].preset(name)
        self._count_defaults(name, unset, left & self.known)
        if any(claim.force < Force.LIKE for claim in found):
            self.blanks |= unset

    def _in_family(self, claim: Claim) -> Claim:
        """An option's Pay may be its premium, and a swaption's Call tells nothing more."""
        swaps = claim.column.text.is_in(_SWAPS).fill_null(False).to_numpy()
        swaptions = self._takes("fixed_rate")
        foreign = (swaps & ~swaptions) | (~swaps & swaptions & self.given("kind"))
        return claim._replace(column=claim.column.only(~foreign))

    def _own(self, claim: Claim, moot: Mask) -> None:
        name, column = claim.target, claim.column
        takes = self._takes(name, claim.role)
        stray = column.valued() & ~takes
        why = "this row's model and contract do not take it; leave it blank, or"
        if name in MODEL_ARGUMENTS:
            stray = column.where(stray, claims.is_set)
            named = self.classes["model"].entries(lambda _: True)
            fixed = "a row cannot change its market entry; write it there and leave this blank, or"
            self.doubts.say(stray & named & self.known, claim.header, fixed)
        elif not claim.role and (name in TWO_FACED or name not in RESERVED):
            # Unless it may be meant to replace a value of the market's.
            replaces = self.classes["model"].entries(lambda entry: hasattr(entry.model, name))
            if (stray & self.known).any():
                self.unread.add(claim.header)
            stray = column.where(stray & replaces, lambda cell: (claims.amount(cell) or 0) > 0)
        self.doubts.say(stray & self.known, claim.header, why)
        used = column.only(takes & ~(moot & column.missing))
        if used.filled().any():
            self.sources.append(claim._replace(column=used))

    def _compare(self, claim: Claim, takes: Mask) -> None:
        """Doubts the rows on which a column before this one, or the market, says otherwise."""
        name, column = claim.target, claim.column
        read = functools.partial(self._value, name)
        for source in self.sources:
            if source.target != name or claim.force == Force.SPARE > source.force:
                continue
            alike = column.text.eq(source.column.text).fill_null(False).to_numpy()
            rows = np.flatnonzero(takes & column.valued() & source.column.valued() & ~alike)
            pairs = zip(column.take(rows).cells(), source.column.take(rows).cells(), strict=True)
            differ = self.nowhere.copy()
            differ[rows] = [not _agree(name, read(a), read(b)) for a, b in pairs]
            why = f"disagrees with column {source.header} about {name}; keep one of them"
            self._doubt(differ, claim, why, readable=False)
        for among, value in self._in_market(name) if claim.force == Force.SAME else ():
            rows = np.flatnonzero(among & column.valued())
            differ = self.nowhere.copy()
            differ[rows] = [not _agree(name, read(c), value) for c in column.take(rows).cells()]
            why = f"disagrees with the market entry about {name}; keep one of them"
            self._doubt(differ, claim, why, readable=False)

    def _in_market(self, name: str) -> Iterator[tuple[Mask, Any]]:
        """Each value that an entry of the market gives this argument, with the entry's rows."""
        models, contracts = self.classes["model"], self.classes["contract"]
        for code, entry in enumerate(models.found):
            if isinstance(entry, Entry) and name not in entry.left and hasattr(entry.model, name):
                yield models.codes == code, getattr(entry.model, name)
        for code, terms in enumerate(contracts.terms):
            if name in terms:
                yield contracts.codes == code, terms[name]

    def _value(self, name: str, cell: object) -> Any:
        try:
            with check.muted():
                return self.reader.argument(None, name, cell)
        except (ValueError, TypeError, OverflowError):
            return None

    def _count_defaults(self, name: str, wanting: Mask, left: Mask) -> None:
        for classes in self.classes.values() if wanting.any() or left.any() else ():
            counts = np.bincount(classes.codes[wanting | left], minlength=len(classes.found))
            for one, count in zip(classes.found, counts.tolist(), strict=True):
                kind = type(one.model) if isinstance(one, Entry) else one
                if count and name in FIELDS.get(kind, ()):
                    value = default(kind, name)
                    if value is not dataclasses.MISSING:
                        shown = f"{value:g}" if isinstance(value, float) else str(value)
                        self.defaults[f"{name}={shown}"] += count


def _agree(name: str, one: Any, other: Any) -> bool:
    """Whether two values may be one, rounded. What cannot be compared contradicts nothing."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        pairs = zip(one, other, strict=False)
        return len(one) == len(other) and all(_agree(name, a, b) for a, b in pairs)
    if isinstance(one, float) and isinstance(other, float):
        # Day counts differ.
        if name in TIMES | SPANS:
            return math.isclose(one, other, rel_tol=0.015, abs_tol=0.015)
        return math.isclose(one, other, rel_tol=1e-3)
    if name in NOTE_ARGUMENTS:
        return bool(one == other)
    if name == "knock":
        ways = {words.IN_OR_OUT.get(words.word(cell)) for cell in (one, other)}
        if None not in ways:
            return len(ways) == 1
    if name in ("kind", "knock"):
        meant = {*words.KINDS.values(), *words.KNOCKS.values()}
        return one == other or not {str(one), str(other)} <= meant
    return True
