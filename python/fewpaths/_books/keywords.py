"""Judges a column that may hold call or put, buy or sell, or a style of exercise."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from . import headers, words
from .arguments import CLASSES
from .claims import Claim, is_figure, is_set, share
from .columns import Column
from .headers import Force

# Under these, Sell or Short is no side, and American is no style of exercise.
_OPINIONS = "rating|recommendation|view|outlook|signal|analyst|horizon|term|tenor|duration|bucket"
_PLACES = "region|country|nationality|market|venue|exchange|desk|counterparty|broker|session"
# Under these, a letter or a word in a sentence is not about the trade's terms.
_PROSE = (
    rf"\b({_OPINIONS}|{_PLACES}|notes?|comments?|remarks?|memo|grade|status|initials|owner|trader"
    "|user|book|portfolio|account|tier|group|hedge|capacity|currency|ccy|sector|priority|size"
    r"|settlement|settle|delivery)\b"
)
_NAMING = r"\b(id|ref|ticker|symbol|underlying|asset|name)\b"
# Under these, one letter may be a name, but a column of both C and P, or B and S, is none.
_SORTING = r"\b(code|class|series|label)\b"
_KIND_HEADERS = r"call (or )?put|put (or )?call|\b(c p|p c)\b|\bopt\w* ?(typ|art|kind|right)"
_KIND_HINTS = r"\b(kind|cp|pc|right|phi|omega|put)\b|^(type?|flag|payoff( type)?|opt(ion)?)$"
_SIDE_HEADERS = r"\b(side|buy|sell|bought|sold|direction|sign|b s|l s|bs|ls)\b|long short"
_SIDE_WORDS = words.among(
    "side direction b s l buy sell bought sold long short or trade deal flag ind indicator code"
)
_STYLE_HEADERS = r"exer|style|american|european|ausubung|\b(am\w* eu|eu\w* am)"
_EUROPEAN = {word: style for word, style in words.STYLES.items() if style == "european"}
# These say how an option is exercised, and not when.
_EUROPEAN |= dict.fromkeys(["auto", "automatic", "manual", "cash", "physical"], "european")
_TYPE_HEADERS = r"\b(type|typ|style|product|payoff|instrument|structure|flag)\b"
# The word put, or a listed put's symbol such as SPX 271217P05500000 or SPX 12/17/27 P5500.
_PUT = (
    r"(?i)(^|[^a-z]|euro|vanilla)(puts?|payer)([^a-z]|$)"
    r"|(?-i:\d{6}P\d|[a-z]Put|[ _-][\d.]+[ _-]?P$| P ?\d{2,}|\d{3}PE$)"
)
_SOLD = r"(?i)^(sell|sold|short)$|\b(sell|sold|short|written)\W(.*\W)?(call|put|option)s?\b"
_EARLY = r"(?i)^(american|bermudan)$|\b(american|bermudan)\W(call|put|option|style|exercise)"
_KNOCK_IN = r"(?i)knock[ _-]?in\b|^d?ki$|\band[ _-]in\b"
# The contracts whose names count as labels on other rows. The list is closed, since a new name
# would change which rows of someone's book are priced.
_CONTRACTS = {
    name: CLASSES["contract"][name]
    for name in words.among(
        "european digital rangedigital asian basket spread bestof worstof dualstrike barrier "
        "lookback bondoption swaption payoff"
    )
}
_OTHER_CONTRACTS = [
    *(kind.__name__ for name, kind in _CONTRACTS.items() if name != "european"),
    *("Binary", "KnockIn", "KnockOut", "OneTouch", "NoTouch", "VarianceSwap", "AveragePrice"),
]
_EXOTIC = "(?i)^({})([ _-]?(option|call|put))?$".format(
    "|".join("[ _-]?".join(words.split(name)) for name in _OTHER_CONTRACTS)
)
_CALLS, _PUTS = ("call", "receiver"), ("put", "payer")
_CODES = words.among("0 1 2 -1 y n yes no true false")
_PRODUCTS = words.among("vanilla plainvanilla option equity index stock fx otc listed commodity")
_ASKING = words.among("is can allowed flag ind option position y n")
_YES_NO = {
    "kind": {"call": ("call", "put"), "put": ("put", "call"), "payer": ("payer", "receiver")},
    "side": dict.fromkeys(["buy", "long", "bought"], ("buy", "sell"))
    | dict.fromkeys(["sell", "short", "sold", "written"], ("sell", "buy")),
    "exercise": {"american": ("American", "european"), "bermudan": ("Bermudan", "european")}
    | {"earlyexercise": ("early", "european"), "european": ("european", "early")},
}


def translated(column: Column, table: Mapping[str, str]) -> Column:
    return column.map(
        lambda cell: cell if words.is_missing(cell) else table.get(words.word(cell), cell)
    )


def sides(column: Column) -> Column:
    """1 is a purchase, unless a 0 shows that the numbers are flags."""
    signs = {} if any(words.word(c) == "0" for c in column.sample()) else {"1": "buy", "-1": "sell"}
    return translated(column, words.SIDES | signs)


def yes_no(header: str, column: Column) -> Claim | None:
    """A column such as is_put."""
    sample = column.sample()
    core = "".join(word for word in words.split(header) if word not in _ASKING)
    core = "earlyexercise" if re.fullmatch("earlyex(er)?|exerciseearly", core) else core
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

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.spaced))

    def share(self, table: Mapping[str, str], shortest: int = 1) -> float:
        spelt = [*map(words.word, self.sample)]
        return share(spelt, lambda w: w in table and (len(w) >= shortest or not w.isascii()))

    def is_named(self, target: str) -> bool:
        """Two bare letters name nothing for sure: CP may be the counterparty, and BS a price."""
        terse = re.fullmatch("[a-zA-Z]{2}", self.header)
        return self.named.get(target) == Force.SAME and not terse

    def may_be_names(self, table: Mapping[str, str]) -> bool:
        """Whether its letters may be names, though they are keywords of `table` too."""
        meant = {table.get(words.word(cell)) for cell in self.sample}
        of_trade = self.says(r"\b(opt|option|trans|transaction|txn)\b")
        plain = of_trade or (len(meant) > 1 and None not in meant)
        return self.says(_NAMING) or (self.says(_SORTING) and not plain)

    def is_signs(self) -> bool:
        figures = [w for w in map(words.word, self.sample) if re.search(r"\d", w)]
        most = len(figures) > 0.75 * len(self.sample)
        return most and "-1" in figures and set(figures) <= {"1", "-1"}

    def doubt(self, target: str, counts: Callable[[Any], object]) -> Claim:
        return Claim(self.header, target, Force.LIKE, self.column, counts=counts)

    def unlike(self, target: str, table: Mapping[str, str], usual: Sequence[str]) -> Claim:
        """Doubts the keywords that are not `usual`, and where there are any, other cells too."""
        meant = {table.get(words.word(cell)) for cell in self.sample}
        safe = {*usual} if meant - {*usual, None} else {*usual, None}
        return self.doubt(
            target, lambda cell: table.get(words.word(cell)) not in safe or words.is_missing(cell)
        )

    def mentions(self, target: str, pattern: str) -> Claim:
        found = self.column.only(self.column.matches(pattern))
        return Claim(self.header, target, Force.LIKE, found)


def _kind(it: _Text) -> Iterator[Claim]:
    table = words.KINDS | ({"p": "payer", "r": "receiver"} if it.says(r"\bpay\b") else {})
    named, hinted = it.is_named("kind"), it.says(_KIND_HINTS)
    strong = named or (it.says(_KIND_HEADERS) and not it.says("price|premium|vol|ratio|parity"))
    if named and it.is_signs():
        table |= {"1": "call", "-1": "put"}
    qualified = it.says(_PROSE) or it.says(r"\b(prev\w*|old|other|next|leg|orig\w*)\b")
    if named or ((strong or hinted) and not qualified and it.share(table) >= 0.5):
        yield Claim(it.header, "kind", Force.SAME, translated(it.column, table))
    elif it.share(table, 3) > 0.5 and not qualified:
        yield Claim(it.header, "kind", Force.SPARE, translated(it.column, table))
    elif strong and not qualified:
        usual = {*_CONTRACTS, *words.STYLES, *_PRODUCTS}
        yield it.doubt(
            "kind", lambda cell: table.get(w := words.word(cell)) != "call" and w not in usual
        )
    else:
        prose = it.says(_PROSE)
        letters = not prose and (hinted or (it.share(table) > 0.75 and not it.may_be_names(table)))
        if hinted and not it.sample:
            # No cell shows that this is anything but the kind.
            yield it.doubt("kind", lambda cell: it.says("^(type?|right|cp|pc)$") and cell != "-")
        elif it.share(table) > 0.5 and (letters or it.share(table, 3) > 0.5):
            yield it.unlike("kind", table, _CALLS)
        elif letters:
            spelt = {words.word(cell) for cell in it.sample}
            codes = _CODES if hinted and spelt <= _CODES else ()
            yield it.doubt("kind", lambda c: table.get(w := words.word(c)) in _PUTS or w in codes)
        if not prose:
            yield it.mentions("kind", _PUT)


def _side(it: _Text) -> Iterator[Claim]:
    full, signs, spare = it.share(words.SIDES), it.is_signs(), "side" in it.named
    plain = spare or (it.says(_SIDE_HEADERS) and set(it.spaced.split()) <= _SIDE_WORDS)
    if (it.is_named("side") and it.share(words.KINDS | words.KNOCKS) <= 0.5) or (
        plain and (full >= 0.5 or (signs and "quantity" not in it.named))
    ):
        yield Claim(it.header, "side", Force.SAME, sides(it.column))
    elif it.says(_SIDE_HEADERS) and (full or signs) and not it.says(_OPINIONS):
        # It may be the other party's side, so a purchase is in doubt too.
        usual = () if it.says("client|counterparty|cpty|customer|their") else ("buy",)
        yield Claim(
            it.header, "side", Force.LIKE, sides(it.column), counts=lambda c: c not in usual
        )
    elif spare and all(re.fullmatch("[a-zA-Z]", str(cell)) for cell in it.sample):
        yield it.doubt("side", lambda cell: words.SIDES.get(words.word(cell)) != "buy")
    elif not it.says(rf"\b({_OPINIONS})\b|^(trader|owner|user)( name)?$"):
        prose = it.says(_PROSE)
        spelt_out = full > 0.5 and it.share(words.SIDES, 4) > 0
        if spelt_out or (full > 0.75 and not prose and not it.may_be_names(words.SIDES)):
            yield it.unlike("side", words.SIDES, ("buy",))
        elif signs and not (
            prose or it.named or it.says(_KIND_HINTS) or headers.is_other(it.header)
        ):
            yield it.doubt("side", lambda cell: words.word(cell) != "1")
        if not prose:
            yield it.mentions("side", _SOLD)


def styles(column: Column) -> Column:
    return translated(column, _EUROPEAN)


def _exercise(it: _Text) -> Iterator[Claim]:
    hinted = it.says(_STYLE_HEADERS) or "exercise" in it.named
    if it.is_named("exercise"):
        yield Claim(it.header, "exercise", Force.SAME, styles(it.column))
    elif hinted or not it.says(rf"\b({_PLACES})\b"):
        prose = it.says(_PROSE)
        letters = not prose and {words.word(cell) for cell in it.sample} == {"a", "e"}
        if hinted or letters or it.share(words.STYLES, 4) > 0.5:
            yield it.doubt("exercise", lambda cell: words.STYLES.get(words.word(cell)) == "early")
        if hinted or not prose:
            yield it.mentions("exercise", _EARLY)


def _knock(it: _Text) -> Iterator[Claim]:
    """A DoubleBarrier knocks out by default, so any sign that it knocks in must stop it."""
    if it.named.get("knock") == Force.SAME or it.share(words.KNOCKS, 4) > 0.5:
        yield Claim(it.header, "knock", Force.SAME, it.column)
    elif it.says(r"knock(?! ?out)|\bki\b|\bin (or )?out\b|\bout (or )?in\b"):
        yield it.doubt("knock", lambda c: is_set(c) and words.IN_OR_OUT.get(words.word(c)) != "out")
    elif not it.says(_PROSE):
        yield it.mentions("knock", _KNOCK_IN + "|^in$" * it.says(f"barrier|{_TYPE_HEADERS}"))


def by_keywords(header: str, column: Column) -> list[Claim]:
    sample = column.sample()
    if flags := yes_no(header, column):
        return [flags]
    named = dict(headers.guesses(header))
    it = _Text(header, column, sample, " ".join(words.split(header)), named)
    found = [*_kind(it), *_side(it), *_exercise(it), *_knock(it)]
    if it.says(_TYPE_HEADERS):
        found.append(it.mentions("contract", _EXOTIC))
    return found
