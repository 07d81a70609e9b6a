"""A column is judged by its header, its cells, and what the row has in other columns."""

import pickle

import polars as pl
import pytest

import fewpaths as fp
from books.saving import CALL, NO_RATE, PAYING, PUT, TRADE, check, price

PAIR = {"contract": "Spread", "spot": "[100, 100]", "strike": 0}
# Margrabe's formula, with a correlation of 0.5 and of 0.
CORRELATED, INDEPENDENT = 7.965567, 11.246292


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        *[({name: "P"}, PUT) for name in ("Type", "Right", "Opt.Type", "Option Type (C/P)", "CP")],
        *[({name: "Put"}, PUT) for name in ("Optionsart", "Instrument", "", "Side")],
        ({"種別": ("コール", "プット")}, [CALL, PUT]),
        ({"is_put": ("TRUE", "FALSE")}, [PUT, CALL]),
        ({"IsCall": (0, 1)}, [PUT, CALL]),
        ({"cp_flag": ("+1", -1)}, [CALL, PUT]),
        ({"kind": ("put", None), "Call/Put": "P"}, [PUT, PUT]),
        ({"kind": ("call.", "\uff30\uff35\uff34")}, [CALL, PUT]),
        ({"rate": ..., "Risk-free rate (% p.a.)": 5}, CALL),
        ({"rate": ..., "rate_bps": 500}, CALL),
        ({"rate": ..., "Int. Rate": "5%"}, CALL),
        ({"Div Yld (%)": 3}, PAYING),
        ({"q": 0.03}, PAYING),
        ({"Early Ex": "N"}, CALL),
        ({"Strike Type": "Absolute", "Vol Type": "Lognormal", "Forward Start": "No"}, CALL),
        ({"vol": ..., "Vol %": 20}, CALL),
        ({"maturity": ..., "Days to Expiry": 365}, CALL),
        ({"maturity": ..., "Maturity (months)": 12}, CALL),
        ({"maturity": ..., "ExpirationDate": "12/21/2027"}, CALL),
        ({"strike": ..., "K": 100, "spot": ..., "Underlying Price (USD)": 100}, CALL),
        (PAIR | {"Rho": 0.5}, CORRELATED),
    ],
    ids=str,
)
def test_a_plain_column_is_read(save, cells, expected):
    check(save(cells), expected)


@pytest.mark.parametrize(
    "cells",
    [
        {"Foo": "P"},
        {"Hedge": "put"},
        {"Type": 2},
        {"Type": "N/A"},
        {"quantity": 10, "Position": "#N/A"},
        {"phi": -1},
        {"cp_flag": 0},
        {"Option Type": "Straddle"},
        {"Description": "SPX Dec27 100 Put"},
        {"Option Class": "P"},
        {"Instrument": "BTC-17DEC27-100-P"},
        {"Symbol": "NIFTY27DEC100PE"},
        {"Type": "EUROPUT"},
        {"Symbol": "SPX   271217P00100000"},
        {"kind": "call", "Call/Put": "P"},
        {"rate": ..., "SOFR": 0.05},
        {"rate": ..., "rte": 0.05},
        {"rate": ..., "Interest Rate": 5},
        {"rate": ..., "Rate (%)": 0.05},
        {"rate": ..., "RiskFreeRate": "N/A"},
        {"Rate": 0.03},
        {"Volatility": 0.3},
        {"Expiry": "2027-06-20"},
        {"maturity": ..., "Expiry": 30},
        *[{"rate": ..., name: 0.05} for name in ("T-Bill", "Fed Funds", "Depo", "SARON")],
        *[{name: 0.01} for name in ("Repo Rate", "r_f", "Borrow Fee", "FX Foreign Rate", "Div")],
        {"Max Payout": 10},
        {"Forward Start": "2027-03-01"},
        {"Strike Type": "% of spot"},
        {"Vol Type": "Normal"},
        {"Am/Eu": "A"},
        {"Style": "AmericanOption"},
        {"Early Exercise Allowed": "Y"},
        *[{"Product": name} for name in ("Knock-Out Call", "One Touch", "Worst of")],
        *[{"contract": "Lookback", name: 120} for name in ("High Water Mark", "S_max")],
        {"Dividend Amount": 2},
        {"KO": 90},
        {"barier": 90},
        {"beta": 0.5},
        {"Cap": 120},
        {"Quanto": "Y"},
        {"Style": "A"},
        {"Style": "Asian"},
        {"Foo": "Bermudan"},
        {"contract": "Digital", "Payout": 10},
        {"contract": "Barrier", "barrier": 1, "knock": "Down and Out", "Barrier Hit": "Yes"},
        {"contract": "Asian", "Averaging": "Geometric"},
        {"contract": "Asian", "Fixing Frequency": "Monthly"},
        PAIR | {"Delta": 0.3, "Rho": 0.5},
        {"quantity": 10, "Foo": "Sell"},
        {"quantity": 10, "Foo": -1},
        {"quantity": 10, "Trans Code": "S"},
        {"quantity": 10, "Shares/Contract": 100},
        {"quantity": 10, "Side": 2},
        {"quantity": 10, "Side": "N/A"},
        {"quantity": 10, "Client Side": "Buy"},
        {"quantity": 10, "Position": -10},
        {"quantity": 10, "Qty": 5},
        {"quantity": 10, "Leverage": 3},
        {"quantity": 10, "multiplier": 100, "Lot Size": 1},
        {"quantity": 10, "multiplier": "-"},
        {"quantity": -10, "Buy/Sell": "Buy"},
    ],
    ids=str,
)
def test_a_doubtful_column_stops_the_row_until_it_is_settled(save, cells):
    path, header = save(cells), list(cells)[-1]
    problem = check(path, f"column {header}: ")["problem"][0]
    if header != "multiplier":
        assert f"columns={{{header!r}: None}} (--column " in problem
    if cells.get("maturity") is not ...:
        frame = price(path, columns={header: None})
        assert frame.select(header, "problem").row(0) == (str(cells[header]), None)


HARMLESS = {
    **{"Owner": "me", "Time": "10:15", "Asset": "SPX", "Initials": "P", "Status": "P"},
    **{"Theta": -6.4, "Rho": 53.2, "Delta": -1, "Omega": 5.2, "Put Price": 5.57, "Input": 3},
    **{"Trade Date": "2026-01-05", "Exchange Rate": 1.08, "Exchange Rate Source": "ECB"},
    **{"Type": "Equity", "Style": "Growth", "Region": "American", "Rating": "Sell", "CP": "GS"},
    **{"Hist Vol": 0.3, "Implied Vol": 0.25, "Underlying Price": 95, "Open Interest": 70},
    **{"Notes": "put on hold", "Division": 3, "Knock Out": "No", "Market Cap": 1e9, "BS": 10.4},
    **{"Start": "2026-01-05", "Moneyness": 1, "Position": 250, "Tenor": "2Y", "Expiry Month": 3},
    **{"Trader": "Short", "PnL": -1, "MTM": -1, "Div": "Equities", "Class": "P", "Max": 3},
    **{"Exercise": "European", "Dividend": 0, "Short Name": "x", "Expiration Date": "2027-12-20"},
}


@pytest.mark.parametrize(("rate", "expected"), [(0.05, CALL), (..., NO_RATE)])
def test_harmless_columns_pass_through_and_keep_the_batches(save, rate, expected):
    path = save({"rate": rate, "quantity": (10,) * 20} | HARMLESS)
    frame = check(path, [10 * expected] * 20, "position_value")
    assert frame.rename({"input_Asset": "Asset"}).select(*HARMLESS).row(0) == tuple(
        map(str, HARMLESS.values())
    )
    assert len(fp.Book.read(path, as_of="2026-12-21")._batches[0].rows) == 20


@pytest.mark.parametrize(
    ("cells", "sizes"),
    [
        *[({name: ("S", "B")}, [-10, 10]) for name in ("B/S", "Side", "Side (B/S)", "BuySell")],
        ({"L/S": ("L", "S")}, [10, -10]),
        ({"Action": ("Bought", "Sell to Open")}, [10, -10]),
        ({"Richtung": ("Kauf", "Verkauf")}, [10, -10]),
        ({"Direction": ("+1", -1)}, [10, -10]),
        *[({name: ("Y", "N")}, [-10, 10]) for name in ("is_short", "Written", "Short Position")],
        ({"Action": ("SS", "Short Sale")}, [-10, -10]),
        ({"OPT_CONT_SIZE": 100}, [1000]),
        ({"quantity": (-10, 10), "Buy/Sell": ("Sell", "Buy")}, [-10, 10]),
        ({"Lot Size": (50, None)}, [500, 10]),
        ({"quantity": ..., "Qty": 2, "Side": "S", "Contract Size": 100}, [-200]),
        ({"quantity": ..., "Position": (-3, 7)}, [-3, 7]),
    ],
    ids=str,
)
def test_sides_and_multipliers(save, cells, sizes):
    check(save({"quantity": 10} | cells), [size * CALL for size in sizes], "position_value")


def test_a_few_keywords_among_other_cells_are_chance(save):
    cells = {"quantity": 1, "Coin": ("BTC",) * 4 + ("ETH",), "Foo": ("C",) * 4 + ("A",)}
    check(save(cells | {"Exercise Type": "Automatic"}), [CALL] * 5, "position_value")


def test_a_code_that_is_only_ever_one_of_a_pair_of_keywords_is_no_name(save):
    check(save({"Class": ("C", "P")}), [CALL, "may give kind"])
    check(save({"quantity": 1, "Code": ("B", "S")}), [CALL, "may be the side"])


def test_a_sale_with_no_sign_among_signed_ones_is_refused(save):
    path = save({"quantity": (-10, 10), "Side": "Sell"})
    check(path, [-10 * CALL, "sign all or none"], "position_value")


def test_without_a_quantity_there_is_a_price_and_no_position(save):
    path = save({"Buy/Sell": "Sell", "Multiplier": 100, "Position": (1, 2, 3)})
    assert "position_value" not in check(path, [CALL] * 3).columns
    assert "unused without a quantity: Multiplier, Buy/Sell" in repr(fp.Book.read(path))
    with pytest.warns(UserWarning, match="no position_value, since column Foo"):
        assert "position_value" not in check(save({"Lots": 5, "Foo": "Sell"}), CALL).columns


def test_a_placeholder_is_harmless_only_where_the_argument_has_no_use(save):
    cells = {"barrier": "N/A", "beta": "-", "correlation": "n/a", "weights": "#N/A"}
    check(save(cells), CALL)
    check(save(PAIR | {"correlation": ("-", None)}), ["column correlation: '-'", INDEPENDENT])


def test_a_row_names_all_its_faults_at_once(save):
    path = save({"vol": ..., "spot": "x", "Hist Vol": 0.2, "Foo": "P", "Jumps": 1})
    problem = check(path, "")["problem"][0]
    assert all(
        f"column {name}: " in problem for name in ("vol", "spot", "Hist Vol", "Foo", "Jumps")
    )


def test_a_market_entry_s_defaults_count_too(save):
    cells = {"model": "m", "spot": ..., "vol": ..., "rate": ...}
    market = {"m": fp.BlackScholes(spot=100, vol=0.2, rate=0.05)}
    check(save(cells | {"RiskFreeRate": 0.05, "Theta": -6, "Rho": 0.5}), CALL, market=market)
    check(save(cells | {"DivYield": 0.03}), "the row's market entry leaves out", market=market)
    check(save(cells | {"Volatility": 0.3}), "disagrees with the market entry", market=market)


def test_columns_names_any_column(save):
    cells = {"contract": ..., "Product": "European", "X": "P", "N": 2, "W": "S", "M": 5, "kind": 7}
    columns = {"product": "contract", "X": "kind", "kind": None}
    columns |= {"N": "quantity", "W": "side", "M": "multiplier"}
    frame = check(save(cells), -10 * PUT, "position_value", columns=columns)
    assert frame.columns[:5] == ["row", "quantity", "W", "M", "kind"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Y": "kind"}, "names 'Y', which the book lacks"),
        ({"X": "kidn"}, "to read it as kind"),
        ({"X": "vol", "spot": "vol"}, "the column 'vol' twice"),
        (["X"], "columns must be a dict"),
    ],
)
def test_wrong_columns_are_refused(save, columns, message):
    with pytest.raises((ValueError, TypeError), match=message):
        price(save({"X": 1}), columns=columns)


def test_the_repr_says_what_was_assumed(save):
    header = "id,model,contract,spot,Volatility,strike,maturity,rate"
    rows = "A,BlackScholes,European,1,0.2,1,1,\nB,BlackScholes,European,1,0.2,1,1,0"
    book = fp.Book.read(save(f"Trades\n{header}\n{rows}\nTotal,,,,,,,\n"))
    assert repr(pickle.loads(pickle.dumps(book))) == (
        "<Book of 2 trades; read: Volatility as vol; passed through: id; defaults: "
        "dividend_yield=0, kind=call, rate=0 (1 row); skipped: 1 title line, 1 total line>"
    )


def test_the_result_s_columns_keep_their_order():
    cells = {"id": 1} | TRADE | {"theta": None, "Call/Put": "C", "quantity": 1, "Price": 9.5}
    columns = price(pl.DataFrame([cells])).columns
    assert columns[:6] == ["row", "id", "Call/Put", "quantity", "input_Price", "contract"]
    assert columns[-4:] == ["position_value", "problem", "lower", "upper"]
