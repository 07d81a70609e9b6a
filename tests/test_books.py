"""Books as people save them, their bad rows, and the command line."""

import io
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import fewpaths as fp
from fewpaths import _output
from helpers import one

EXAMPLES = Path(__file__).parent.parent / "examples"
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


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "book.csv").write_bytes(text.encode(encoding))
        return path

    return write


def price(source, **options):
    return fp.Book.read(source, **{"as_of": "2026-12-21"} | options).price()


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
        ("divident_yield", f"{GOOD},0.02", "if it means dividend_yield"),
        ("style", f"{GOOD},American", "only European exercise"),
        ("dividends", f"{GOOD},2", "column dividends"),
        ("side", f"{GOOD},sell", "if it means quantity"),
        ("rate", f"{GOOD},nan", "column rate: 'nan' is not a number"),
        ("jumps", f"{GOOD},1", "not modelled"),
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


def run(*args):
    return subprocess.run(
        [sys.executable, "-m", "fewpaths", *map(str, args)],
        capture_output=True,
        text=True,
        check=False,
    )


def test_the_command_line(save, tmp_path):
    path = save(f"id,{HEADER}\n=1+1,{GOOD}\n")
    done = run("price", path)
    assert (done.returncode, done.stderr) == (0, "")
    assert pl.read_csv(io.StringIO(done.stdout)).select("id", "price").row(0) == (
        "'=1+1",
        pytest.approx(7.965567),
    )
    assert run("greeks", path, "--which", "delta", "-o", tmp_path / "out.parquet").returncode == 0
    assert pl.read_parquet(tmp_path / "out.parquet").select("id", "value").row(0) == (
        "=1+1",
        pytest.approx(0.539828, abs=1e-5),
    )
    hard = save(f"{HEADER}\n{GOOD.replace('European', 'Lookback')}\n")
    assert run("price", hard, "--max-work", 100).returncode == 1
    assert run("price", hard, "--max-work", 100, "--atol", 50).returncode == 0
    assert run("price", save(f"{HEADER}\n{GOOD}\nx,y\n")).returncode == 1
    for args in [(tmp_path / "missing.csv",), (path, "-o", "out.txt"), (save("a,b\n"),)]:
        done = run("price", *args)
        assert (done.returncode, done.stderr[:6], done.stderr.count("\n")) == (2, "error:", 1)


def test_text_never_becomes_markup_on_a_terminal(capsys):
    _output.table(pl.DataFrame({"id": ["[red]a[/]\x1b[2J"]}))
    assert "[red]a[/]\ufffd[2J" in capsys.readouterr().out


@pytest.mark.parametrize("width", [40, 80, 200])
def test_a_table_fits_the_terminal_and_never_cuts_a_number(width, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    frame = price(EXAMPLES / "book.csv", market=EXAMPLES / "market.toml")
    _output.show_book(frame)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == len(frame) + 2
    assert max(map(len, lines)) <= max(width, 45)
    for line, (name, value) in zip(lines[2:], frame.select("id", "price").rows(), strict=True):
        assert {name, f"{value:.7g}"} <= set(line.split())
