"""The words of headers and cells, whatever their spelling."""

import functools
import re
import unicodedata

import numpy as np

# A cell whose value is lost holds one of these. U+FDD0 is a noncharacter, so no text has it.
LOST = "\ufdd0"
CUT, ERROR, UNCOMPUTED, MERGED, UNMARKED = (LOST + letter for letter in "ceumb")
_WHY_LOST = {
    CUT: "the line ends before this column; add its cells, or their separators if they are blank",
    ERROR: "the cell holds an error such as #N/A or #DIV/0!; mend its formula",
    UNCOMPUTED: "the cell's formula was never computed; recalculate the workbook and save it",
    MERGED: "the cell is merged with another column's; unmerge it",
    UNMARKED: "it is blank, which may mean no; write yes or no",
}
# Cells that stand where there is no value.
MISSING = rf"(?i)^(?:n[./]?a\.?|null|none|[-–—]+|{LOST}.|#(?:n/a.*|[a-z/0]+[!?]))$"
_MISSING = re.compile(MISSING)


def _table(**meanings: str) -> dict[str, str]:
    return {word(text): name for name, texts in meanings.items() for text in texts.split()}


def among(names: str) -> frozenset[str]:
    return frozenset(names.split())


def key(name: object) -> str:
    """A name without its letter case and its spelling of spaces."""
    text = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFKC", str(name)))
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


def split(text: object) -> list[str]:
    """The words of `RiskFreeRate (%)`, in lower case and without accents."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", str(text)))
    bare = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", bare)
    return re.findall(r"[^\W\d_]+|\d+|[%$€£¥]", unicodedata.normalize("NFC", bare).lower())


@functools.lru_cache(maxsize=4096)
def _word(text: str) -> str:
    if number := re.fullmatch(r"\+?(-?\d+)(?:\.0*)?|([-+])", key(text).replace("_", "-")):
        return number[1] or number[2]
    return "".join(split(text)) if not re.search(r"\d", text) else key(text)


def word(cell: object) -> str:
    """A cell as one keyword: `Call.` is `call`, and `+1.0` is `1`."""
    return _word(str(cell).replace("−", "-")[:80])


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and bool(_MISSING.match(cell))


def why_missing(cell: str) -> str:
    return _WHY_LOST.get(cell) or f"{cell!r} is no value; write one, or leave it really blank"


KINDS = _table(
    call="c call calls calloption ce kaufoption optiondachat コール 看涨 认购 買權 콜 колл",
    put="p put puts putoption pe verkaufsoption optiondevente プット 看跌 认沽 賣權 풋 пут",
    payer="pay payer payers payfixed",
    receiver="rec receive receiver receivers rcv receivefixed recfixed",
)
SIDES = _table(
    buy="b l + buy buys buyer bought bot long purchase purchased buytoopen buytoclose buytocover "
    "bto btc kauf kaufen achat achete compra acquisto koop 買 買い 買建 买 买入 多头 매수 покупка",
    sell="s sell sells seller sold sld short write written writer sale sellshort shortsell "
    "ss shortsale soldshort selltoopen selltoclose sto stc verkauf verkaufen vente vendu venta "
    "venda vendita verkoop 売 売り 売建 卖 卖出 空头 매도 продажа",
)
STYLES = _table(
    european="e eu eur euro european europeanstyle europaisch europeen europeenne europea europeo "
    "ヨーロピアン 欧式",
    early="a b am amer american americanstyle berm bermuda bermudan amerikanisch americain "
    "americanoption bermudanoption americaine americana americano アメリカン バミューダン 美式",
)
KNOCKS = {
    spelling: f"{way}-and-{side}"
    for way in ("up", "down")
    for side in ("in", "out")
    for spelling in (way + side, f"{way}and{side}", way[0] + side[0], f"{way[0]}a{side[0]}")
}
IN_OR_OUT = _table(
    out="out knockout ko dko doubleknockout", **{"in": "in knockin ki dki doubleknockin"}
)
FLAGS = _table(yes="1 y yes t true x ja oui si wahr vrai", no="0 n no f false nein non falsch faux")


def flag(cell: object) -> bool | None:
    found = FLAGS.get(word(bool(cell) if isinstance(cell, np.bool_) else cell))
    return None if found is None else found == "yes"
