"""Judges a column that may hold call or put, buy or sell, or a style of exercise."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from . import headers, words
from .arguments import CLASSES
from .claims import Claim, is_figure, share
from .columns import Column
from .headers import Force

# Under these, a word such as Put, Sell or American is not about the trade's terms.
_PROSE = re.compile(
    r"\b(notes?|comments?|remarks?|memo|rating|recommendation|view|outlook|signal|analyst|grade"
    "|status|initials|owner|trader|user|desk|book|portfolio|account|region|country|market|venue"
    "|exchange|counterparty|broker|tier|group|category|bucket|horizon|term|tenor|duration|hedge"
    r"|capacity|currency|ccy|sector|priority|settlement|settle|delivery|session)\b"
)
_NAMING = re.compile(r"\b(id|ref|ticker|symbol|underlying|asset|name|code|class|series|label)\b")
_KIND_HEADERS = r"call|put|\b(cp|pc|c p|p c|right|kind|payoff|phi|omega)\b|\bopt\w* ?(typ|art)"
_SIDE_HEADERS = r"\b(side|buy|sell|bought|sold|direction|sign|b s|l s|bs|ls)\b|long short"
_STYLE_HEADERS = r"exer|style|american|european|\bae\b"
_TYPE_HEADERS = r"\b(type|typ|style|product|payoff|instrument|structure|flag)\b"
# The word put, or a listed put's symbol such as SPX 271217P05500000 or SPX 12/17/27 P5500.
_PUT = r"(?i)(^|[^a-z])(puts?|payer)([^a-z]|$)|(?-i:\d{6}P\d|[a-z]Put|\d ?P$| P ?\d{2,})"
_SOLD = r"(?i)^(sell|sold|short)$|\b(sell|sold|short|written)\W(.*\W)?(call|put|option)s?\b"
_EARLY = r"(?i)^(american|bermudan)$|\b(american|bermudan)\W(call|put|option|style|exercise)"
_YES_NO = {
    "kind": {"call": ("call", "put"), "put": ("put", "call"), "payer": ("payer", "receiver")},
    "side": dict.fromkeys(["buy", "long", "bought"], ("buy", "sell"))
    | dict.fromkeys(["sell", "short", "sold"], ("sell", "buy")),
    "exercise": dict.fromkeys(["american", "bermudan", "earlyexercise"], ("early", "european"))
    | {"european": ("european", "early")},
}


def translated(column: Column, table: Mapping[str, str]) -> Column:
    return column.map(
        lambda cell: cell if words.is_missing(cell) else table.get(words.word(cell), cell)
    )


def sides(column: Column) -> Column:
    """1 is a purchase, unless a 0 shows that the numbers are flags."""
    signs = {} if any(words.word(c) == "0" for c in column.sample()) else {"1": "buy", "-1": "sell"}
    return translated(column, words.SIDES | signs | {"-": "sell"})


def yes_no(header: str, column: Column) -> Claim | None:
    """A column such as is_put."""
    sample = column.sample()
    core = "".join(
        w for w in words.split(header) if w not in ("is", "flag", "ind", "option", "y", "n")
    )
    for target, names in _YES_NO.items():
        if (pair := names.get(core) or names.get(core.removeprefix("is"))) is None:
            continue
        if share(sample, lambda cell: words.flag(cell) is not None) > 0.5:
            answers = {word: pair[said == "no"] for word, said in words.FLAGS.items()}
            text = translated(column, answers).text
            # Where only the calls are ticked, a blank is no default.
            if pair[0] in ("call", "buy", "european") and not (text == pair[1]).any():
                text = text.fill_null(words.UNMARKED)
            return Claim(header, target, Force.SAME, Column(text, {}))
        if pair[0] == "sell" and any(map(is_figure, sample)):
            # The number sold.
            return Claim(header, target, Force.LIKE, column, counts=is_figure)
    return None


class _Text(NamedTuple):
    """A column, as it is judged for the keywords that it may hold."""

    header: str
    column: Column
    sample: Sequence[Any]
    # The header's words, and how surely they name each target.
    spaced: str
    named: Mapping[str, Force]

    def says(self, pattern: str | re.Pattern[str]) -> bool:
        return bool(re.search(pattern, self.spaced))

    def share(self, table: Mapping[str, str], shortest: int = 1) -> float:
        spelt = [*map(words.word, self.sample)]
        return share(spelt, lambda w: w in table and (len(w) >= shortest or not w.isascii()))

    def doubt(self, target: str, counts: Callable[[Any], object]) -> Claim:
        return Claim(self.header, target, Force.LIKE, self.column, counts=counts)

    def mentions(self, target: str, pattern: str) -> Claim:
        found = self.column.only(self.column.matches(pattern))
        return Claim(self.header, target, Force.LIKE, found)


def _kind(it: _Text) -> Iterator[Claim]:
    hinted, plain = it.says(_KIND_HEADERS), it.named.get("kind") == Force.SAME
    generic = headers.is_bare(
        it.header, "type", "typ", "option", "opt", "flag", "optiontype", "opttype"
    )
    table = words.KINDS | ({"p": "payer", "r": "receiver"} if it.says(r"\bpay") else {})
    signs = {words.word(cell) for cell in it.sample}
    if plain and "-1" in signs and signs <= {"1", "-1"}:
        table |= {"1": "call", "-1": "put"}
    if it.says(_PROSE) and not hinted:
        return
    if plain or ((generic or headers.is_bare(it.header, "right")) and it.share(table) >= 0.5):
        yield Claim(it.header, "kind", Force.SAME, translated(it.column, table))
    elif it.share(table, 3) > 0.5 and not it.says(r"prev|old|other|next|leg|orig"):
        yield Claim(it.header, "kind", Force.SPARE, translated(it.column, table))
    elif hinted and not headers.is_other(it.header) and not it.says("price|premium|vol|ratio|oi"):
        usual = {*CLASSES["contract"], *words.STYLES, "vanilla", "plainvanilla", "call", "option"}
        usual |= {"equity", "index", "stock", "fx", "otc", "listed", "commodity", "future"}
        yield it.doubt(
            "kind", lambda c: words.word(c) not in usual and table.get(words.word(c)) != "call"
        )
    else:
        if generic or (it.share(table) == 1 and not it.says(_NAMING)):
            codes = ("0", "1", "2", "-1") if generic else ()
            yield it.doubt("kind", lambda c: table.get(w := words.word(c)) == "put" or w in codes)
        yield it.mentions("kind", _PUT)


def _side(it: _Text) -> Iterator[Claim]:
    force, full = it.named.get("side"), it.share(words.SIDES)
    ones = bool(it.sample) and {words.word(cell) for cell in it.sample} <= {"1", "-1"}
    if force == Force.SAME and it.share(words.KINDS | words.KNOCKS) <= 0.5:
        yield Claim(it.header, "side", force, sides(it.column))
    elif force == Force.SPARE and (full >= 0.5 or (ones and "quantity" not in it.named)):
        yield Claim(it.header, "side", Force.SAME, sides(it.column))
    elif it.says(_SIDE_HEADERS) and (full or ones):
        # It may be the other party's side, so a purchase is in doubt too.
        theirs = it.says("client|counterparty|cpty|customer|their")
        usual = () if theirs else ("buy",)
        yield Claim(
            it.header, "side", Force.LIKE, sides(it.column), counts=lambda c: c not in usual
        )
    elif not it.says(_PROSE):
        if it.share(words.SIDES, 3) > 0.5 or (full == 1 and not it.says(_NAMING)):
            yield it.doubt("side", lambda cell: words.SIDES.get(words.word(cell)) == "sell")
        yield it.mentions("side", _SOLD)


def _exercise(it: _Text) -> Iterator[Claim]:
    def early(cell: object) -> bool:
        return words.STYLES.get(words.word(cell)) == "early"

    if it.named.get("exercise") == Force.SAME:
        yield Claim(it.header, "exercise", Force.SAME, translated(it.column, words.STYLES))
    elif it.says(_STYLE_HEADERS) or not it.says(_PROSE):
        letters = {words.word(cell) for cell in it.sample} == {"a", "e"}
        if it.says(_STYLE_HEADERS) or it.share(words.STYLES, 4) > 0.5 or letters:
            yield it.doubt("exercise", early)
        yield it.mentions("exercise", _EARLY)


def by_keywords(header: str, column: Column) -> list[Claim]:
    sample = column.sample()
    if flags := yes_no(header, column):
        return [flags]
    named = dict(headers.guesses(header))
    it = _Text(header, column, sample, " ".join(words.split(header)), named)
    found = [*_kind(it), *_side(it), *_exercise(it)]
    if named.get("knock") == Force.SAME or it.share(words.KNOCKS, 4) > 0.5:
        found.append(Claim(header, "knock", Force.SAME, column))
    if it.says(_TYPE_HEADERS):
        exotic = "|".join(name for name in CLASSES["contract"] if name != "european")
        found.append(it.mentions("contract", f"(?i)^({exotic}|binary)( option| call| put)?$"))
    return found
