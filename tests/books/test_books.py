"""Books as people save them, and their bad rows."""

import io
from pathlib import Path

import polars as pl
import pytest

import fewpaths as fp
from books.saving import price
from fewpaths._cli import output as _output
from helpers import one

EXAMPLES = Path(__file__).parents[2] / "examples"
CLEAN = """id,model,contract,kind,strike,maturity,spot,vol,weights,quantity
Zürich café,BlackScholes,European,call,1250.5,2027-12-21,1200,0.2,,2
b,BlackScholes,Basket,put,100,2027-03-04,"[90, 110]",0.25,"[0.5, 0.5]",-3
"""
EUROPEAN = """Trades

 ID ;Model;CONTRACT;Kind;Strike;Maturity;Spot;Vol;Weights;Quantity
Zürich café; black-scholes ;european;C;1.250,5;21.12.2027;1.200;20%;;2
;;;;;;;;;
b;BlackScholes;Basket;P;100;4 Mar 2027;"[90; 110]";0,25;"[0,5; 0,5]";3-
"""
EXPECTED = [
    one(fp.BlackScholes(spot=1200, vol=0.2), fp.European(strike=1250.5, maturity=1))["price"],
    one(
        fp.BlackScholes(spot=[90, 110], vol=0.25),
        fp.Basket(weights=[0.5, 0.5], strike=100, maturity=73 / 365, kind="put"),
    )["price"],
]


@pytest.mark.filterwarnings("ignore:the file is not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        EUROPEAN,
        EUROPEAN.replace(";", "\t")
        .replace("0\t 1", "0; 1")
        .replace("5\t 0", "5; 0")
        .replace("\n", "\r\n"),
    ],
)
def test_files_as_people_save_them(save, text, encoding):
    frame = price(save(text, encoding))
    assert frame["price"].to_list() == EXPECTED
    assert frame["position_value"].to_list() == [2 * EXPECTED[0], -3 * EXPECTED[1]]
    assert frame[0, 1] == "Zürich café"


def test_frames_parquet_and_excel(tmp_path):
    frame = pl.read_csv(io.StringIO(CLEAN), try_parse_dates=True)
    sources = [frame, pytest.importorskip("pandas").read_csv(io.StringIO(CLEAN))]
    for name in ("book.parquet", "book.xlsx"):
        _output.write(frame, tmp_path / name)
        sources.append(tmp_path / name)
    assert [price(source)["price"].to_list() for source in sources] == [EXPECTED] * 4


HEADER, GOOD = "model,contract,strike,maturity,spot,vol", "BlackScholes,European,100,1,100,0.2"


@pytest.mark.parametrize(
    ("column", "row", "problem"),
    [
        (
            "x",
            'BlackScholes,European,"1,234",1,100,1,',
            "column strike: '1,234' may be 1234 or 1.234",
        ),
        ("x", "BlackScholes,European,100,03/04/2027,100,0.2,", "date_order"),
        ("x", "BlackScholes,European,100,2020-01-01,100,0.2,", "is before as_of"),
        ("x", "BlackScholes,European,100,365,100,0.2,", "too many years"),
        ("x", "BlackScholes,European,,1,100,0.2,", "column strike: European needs it"),
        ("x", "BlackScholes,European,100,1,100,-0.2,", "vol must be 0 or more"),
        ("x", "BlackScholes,European,105%,1,100,0.2,", "105% may be a share of the spot"),
        ("x", "Bachelier,European,100,1,100,0.2,", "column model: 'Bachelier' is not one of"),
        ("x", "BlackScholes,Spread,100,1,100,0.2,", "is on 2 assets"),
        ("x", f"{GOOD},1,2", "more cells than the header"),
        ("divident_yield", f"{GOOD},0.02", "may give dividend_yield"),
        ("style", f"{GOOD},American", "may tell of early exercise"),
        ("dividends", f"{GOOD},2", "column dividends"),
        ("notional", f"{GOOD},1e6", "to read it as quantity"),
        ("rate", f"{GOOD},nan", "column rate: 'nan' is not a number"),
        ("jumps", f"{GOOD},1", "tells of jumps"),
        ("beta", f"{GOOD},0.5", "column beta: this row's model and contract do not take it"),
    ],
)
def test_a_bad_row_does_not_lose_the_others(save, column, row, problem):
    good = GOOD.replace("0.2", "20%")
    with pytest.warns(UserWarning, match="1 of 3 rows have no result"):
        frame = price(save(f"{HEADER},{column}\n{good},\n{row}\n{good},\n"))
    assert frame["price"].is_null().to_list() == [False, True, False]
    assert frame["problem"][1].startswith("line 3: ")
    assert problem in frame["problem"][1]


def test_options_settle_what_is_ambiguous(save):
    path = save(f'{HEADER}\nBlackScholes,European,"1,234",03/04/2027,1000,20%\n')
    frame = price(path, decimal=".", date_order="mdy")
    assert frame.select("strike", "maturity").row(0) == (1234, 73 / 365)
    with pytest.warns(UserWarning, match="pass as_of"):
        price(path, as_of=None, decimal=",", date_order="dmy")


def test_the_example_book_in_any_order_on_any_threads():
    frame = pl.read_csv(EXAMPLES / "book.csv", infer_schema=False)
    books = [
        fp.Book.read(f, market=EXAMPLES / "market.toml", as_of="2026-12-21")
        for f in (frame, frame.reverse())
    ]
    forward, backward = books[0].price(rtol=1e-2, threads=1), books[1].price(rtol=1e-2, threads=2)
    assert forward["converged"].all()
    assert forward["price"].to_list() == backward["price"].reverse().to_list()
    greeks = books[0].greeks("delta", rtol=0.1)
    assert greeks["id"].to_list()[:5] == ["T1", "T2", "T3", "T3", "T3"]
    assert greeks["problem"].null_count() == len(greeks)
