"""However a book is spelt, saved or damaged, each trade is priced as the clean one or reported."""

import datetime
import os
import re
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fewpaths as fp
from books.saving import AS_OF, as_csv, workbook

CASES = int(os.environ.get("FEWPATHS_CASES", 200))
TODAY, METHOD = datetime.date.fromisoformat(AS_OF), fp.Expansion(order=1)
# For each column, headers that must be read, and headers that may be refused instead.
HEADERS = {
    "id": (["id", "trade id", "ref", ""], []),
    "model": (["model"], ["pricing model"]),
    "contract": (["contract"], ["product"]),
    "spot": (["spot", "spot price", "underlying price"], ["last"]),
    "vol": (["vol", "volatility", "implied vol", "sigma"], ["atm vol"]),
    "strike": (["strike", "strike price", "exercise price"], ["strike lvl"]),
    "maturity": (["maturity", "expiry", "expiration date"], ["end"]),
    "rate": (["rate", "risk free rate", "interest rate"], ["funding rate", "sofr", "rates", "ir"]),
    "yield": (["dividend yield", "div yield", "foreign rate"], ["div", "repo", "yield", "carry"]),
    "kind": (["kind", "call put", "option type", "type", "right"], ["opt", "foo", "payoff"]),
    "quantity": (["quantity", "qty"], []),
    "side": (["side", "buy sell", "long short", "direction", "position"], ["way", "bar"]),
    "multiplier": (["multiplier", "contract size", "lot size"], ["mult factor", "leverage"]),
}
# Only their cells say what these are.
VAGUE = ("type", "right", "position")
STYLES = [
    lambda words: "_".join(words),
    lambda words: " ".join(words).title(),
    lambda words: "".join(map(str.title, words)),
    lambda words: "/".join(words).upper(),
    lambda words: ". ".join(words) + " ",
    lambda words: "".join(words),
]
HARMLESS = {
    "Owner": "me",
    "Theta": -6.4,
    "Rho": 53.2,
    "Trade Date": "2026-01-05",
    "Style": "Growth",
}
LEVELS = [lambda x: x, str, "${:.2f}".format, "{:e}".format, " {} USD".format]
FRACTIONS = [lambda x: x, lambda x: f"{100 * x:g}%", lambda x: f"{1e4 * x:g}bp"]
FRACTIONS += [lambda x: f"{100 * x:g}\uff05"]
SPELLINGS = {
    **dict.fromkeys(["spot", "strike"], LEVELS),
    **dict.fromkeys(["vol", "rate", "yield"], FRACTIONS),
    "model": [str, str.lower, lambda _: "Black-Scholes"],
    "maturity": [
        *(lambda days, f=f: format(TODAY + datetime.timedelta(days), f) for f in ("", "%d %b %Y")),
        lambda days: TODAY + datetime.timedelta(days),
        lambda days: days / 365,
        "{}D".format,
    ],
    "kind": [str, str.upper, lambda kind: kind[0].upper(), "{}.".format],
    "side": [
        {1: buy, -1: sell}.get
        for buy, sell in [("Buy", "Sell"), "BS", ("long", "short"), ("Kauf", "Verkauf"), (1, -1)]
    ],
}
TRADES = st.fixed_dictionaries(
    {
        "model": st.just("BlackScholes"),
        "contract": st.sampled_from(["European", "Digital", "Asian"]),
        "spot": st.integers(90, 110),
        "vol": st.sampled_from([0.15, 0.2, 0.35]),
        "strike": st.integers(90, 110),
        "maturity": st.integers(90, 900),
        "rate": st.sampled_from([0.05, 0.0125, -0.01]),
        "yield": st.sampled_from([0.03, 0.01]),
        "kind": st.sampled_from(["put", "call"]),
        "quantity": st.integers(1, 500),
        "side": st.sampled_from([-1, 1]),
        "multiplier": st.sampled_from([100, 10]),
    }
)
JUNK = ["N/A", "-", "#N/A", "#DIV/0!", "null", "tbd", "?", "=A1"]


def clean(trade):
    own = {name: trade[name] for name in ("spot", "vol", "rate")}
    model = fp.BlackScholes(**own, dividend_yield=trade["yield"])
    terms = {"strike": trade["strike"], "maturity": trade["maturity"] / 365, "kind": trade["kind"]}
    value = fp.price(model, getattr(fp, trade["contract"])(**terms), METHOD)["price"][0]
    return value, value * trade["quantity"] * trade["side"] * trade["multiplier"]


def write(random, trades, odd, vague):
    """The header and the rows; `odd` allows headers that may be refused, and `vague` VAGUE."""
    columns = []
    for name, (plain, others) in HEADERS.items():
        plain = [header for header in plain if vague or header not in VAGUE]
        chosen = random.choice(others if odd and others and random.random() < 0.1 else plain)
        header = random.choice(STYLES)(chosen.split())
        spell = random.choice(SPELLINGS.get(name, [lambda cell: cell]))
        if name == "side" and chosen == "position":
            spell = SPELLINGS[name][2]
        columns.append([header, *(spell(trade[name]) for trade in trades)])
    for name in random.sample(sorted(HARMLESS), 2):
        columns.append([name, *[HARMLESS[name]] * len(trades)])
    random.shuffle(columns)
    return [list(row) for row in zip(*columns, strict=True)]


def damage(random, rows, form):
    """Spoils cells or lines, but never so that a cell becomes another good value or a blank."""
    at, way = random.randrange(1, len(rows)), random.randrange(5)
    own = next(i for i, cell in enumerate(rows[at]) if re.fullmatch(r"T\d+", str(cell)))
    if way == 0 and form == "csv":
        rows[at] = rows[at][: random.randrange(own + 1, len(rows[at]) + 1)]
    elif way == 1 and form == "csv":
        rows[at][-1] = f"{rows[at][-1]}" if own == len(rows[at]) - 1 else f"\1{rows[at][-1]}"
    elif way == 2:
        rows[at:] = [row[::-1] for row in [rows[0], *rows[at:]]]
    else:
        rows[at][random.choice([i for i in range(len(rows[0])) if i != own])] = random.choice(JUNK)


def saved(random, rows, form, folder):
    if form in ("csv", "xlsx") and random.random() < 0.5:
        rows = [["Trades"], [], *rows, ["Total", *[None] * (len(rows[0]) - 1)]]
    if form == "csv":
        text = as_csv(rows, delimiter=random.choice(",;\t")).replace("\1", '"')
        (path := folder / "book").write_text(
            text, random.choice(["utf-8-sig", "utf-16"]), newline=""
        )
        return path
    if form == "xlsx":
        return workbook(folder / "book", rows)
    if form == "pandas":
        frame = pd.DataFrame(rows[1:], columns=rows[0])
        return frame.set_index(random.choice(rows[0])) if random.random() < 0.5 else frame
    columns = {}
    for name, *cells in zip(*rows, strict=True):
        columns[name or " "] = cells if len({*map(type, cells)}) == 1 else [*map(str, cells)]
    pl.DataFrame(columns).write_parquet(folder / "book")
    return folder / "book"


@settings(max_examples=CASES, derandomize=True, deadline=None, database=None)
@given(
    st.lists(TRADES, min_size=1, max_size=4),
    st.sampled_from([1, 1, 17]),
    st.sampled_from(["csv", "xlsx", "parquet", "pandas"]),
    st.sampled_from(["sound", "odd", "damaged"]),
    st.randoms(use_true_random=True),
)
def test_each_trade_is_priced_as_the_clean_one_or_reported(trades, copies, form, state, random):
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        expected = [clean(trade) for trade in trades] * copies
        trades = [trade | {"id": f"T{i}"} for i, trade in enumerate(trades * copies)]
        # Under a header that says little, only other rows can show what a spoilt cell was.
        telling = state != "damaged" or copies > 1
        rows = write(random, trades, state != "sound" and telling, telling)
        if state == "damaged":
            damage(random, rows, form)
        try:
            book = fp.Book.read(saved(random, rows, form, Path(folder)), as_of=AS_OF)
        except ValueError as error:
            if state == "sound" or not re.search("has no header|opens a quote", str(error)):
                raise
            return
        found = book.price(METHOD).to_dicts()
    for row, (value, position) in zip(found, expected, strict=True):
        if row["problem"] is not None:
            assert (state != "sound", row["price"]) == (True, None), row["problem"]
            continue
        assert row["price"] == pytest.approx(value, rel=1e-9), rows
        assert f"T{row['row']}" in row.values()
        # A quantity of N/A leaves a price with no position.
        if row.get("position_value") is not None or state != "damaged":
            assert row["position_value"] == pytest.approx(position, rel=1e-9), rows
