"""Totals, scenarios, pipes, JSON, `check`, and an interrupted command."""

import io
import json
import subprocess
import sys

import polars as pl
import pytest
from typer.testing import CliRunner

import fewpaths as fp
from fewpaths._cli import commands, output
from fewpaths._pricing import results

BOOK = """id,desk,quantity,model,contract,strike,maturity,fixings,spot,vol
a,x,2,oil,European,70,1,,,
b,x,-3,oil,Asian,75,1,4,,
c,x,5,gas,European,3,1,,,
d,y,7,oil,European,80,1,,,
e,y,1,BlackScholes,European,100,1,,100,0.2
f,y,1,BlackScholes,European,100,1,,100,0.2
"""
MARKET = """version = 1
oil = { model = "BlackScholes", spot = 72, vol = 0.3 }
gas = { model = "BlackScholes", spot = 3, vol = 0.5 }
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "market.toml").write_text(MARKET)

    def call(command, *args, book=BOOK):
        (tmp_path / "book.csv").write_text(book)
        given = [command, "book.csv", "--market", "market.toml", *args]
        return CliRunner().invoke(commands.app, given, catch_exceptions=False)

    return call


def read(result):
    return pl.read_csv(io.StringIO(result.stdout))


def test_totals_add_positions_and_the_sizes_of_their_errors(call):
    rows, totals = read(call("price")), read(call("price", "--totals", "Desk"))
    assert totals.columns == ["desk", "rows", "total", "error", "converged", "problem", "note"]
    for line in totals.rows(named=True):
        own = rows.filter(desk=line["desk"])
        assert line["total"] == pytest.approx(own["position_value"].sum())
        assert line["error"] == pytest.approx((own["quantity"].abs() * own["error"]).sum())
    whole = read(call("price", "--totals", "all"))
    assert whole.select("rows", "total").row(0) == (6, pytest.approx(totals["total"].sum()))
    with pytest.raises(ValueError, match=r"--totals region names no column.*id, desk"):
        call("price", "--totals", "region")


def test_deltas_of_different_assets_are_never_added(call):
    totals = read(call("greeks", "--which", "delta,rho", "--totals", "desk"))
    assert totals.select("desk", "greek", "underlying", "rows").rows() == [
        ("x", "delta", "oil", 2),
        ("x", "rho", None, 3),
        ("x", "delta", "gas", 1),
        ("y", "delta", "oil", 1),
        ("y", "rho", None, 3),
        ("y", "delta", "line 6", 1),
        ("y", "delta", "line 7", 1),
    ]
    book = "ticker,ccy,quantity,model,contract,strike,maturity,spot,vol\n" + "".join(
        f"{ticker},{ccy},1,BlackScholes,European,100,1,{spot},0.2\n"
        for ticker, ccy, spot in [("A", "USD", 100)] * 2 + [("B", "USD", 100), ("C", "EUR", 90)]
    )
    totals = read(call("greeks", "--which", "delta", "--totals", "all", book=book))
    assert totals.select("ccy", "underlying", "rows").rows() == [
        ("USD", "A", 2),
        ("USD", "B", 1),
        ("EUR", "C", 1),
    ]


@pytest.mark.filterwarnings("ignore:1 of 6 rows")
@pytest.mark.parametrize("command", ["price", "greeks"])
def test_a_failed_row_leaves_its_group_without_totals(call, command):
    result = call(command, "--totals", "desk", book=BOOK.replace("d,y,7,oil", "d,y,7,coal"))
    totals = read(result)
    assert result.exit_code == 1
    assert totals["total"].is_null().to_list() == (totals["desk"] == "y").to_list()
    assert "1 of its rows" in totals.filter(desk="y")["problem"][0]


def test_scenarios_take_percentages_and_sum(call):
    moves = "--move", "spot=-10%, 0.1", "--move", "rate=50bp"
    rows, totals = (
        read(call("scenarios", *moves)),
        read(call("scenarios", *moves, "--totals", "all")),
    )
    assert totals.select("spot", "rate").rows() == [(-0.1, 0.005), (0.1, 0.005)]
    assert totals["total"][1] == pytest.approx(rows.filter(spot=0.1)["position_change"].sum())
    for args, message in [((), "needs moves"), (("--move", "spot"), "a name and its sizes")]:
        with pytest.raises(ValueError, match=message):
            call("scenarios", *args)


def test_json_holds_what_csv_does(call, tmp_path):
    rows = json.loads(call("price", "--json").stdout)
    assert [row["price"] for row in rows] == read(call("price"))["price"].to_list()
    call("price", "-o", "out.json")
    assert [row["id"] for row in json.loads((tmp_path / "out.json").read_text())] == [*"abcdef"]


def test_a_pipe_and_the_version():
    def run(*args, **options):
        command = [sys.executable, "-m", "fewpaths", *args]
        return subprocess.run(command, capture_output=True, check=True, **options).stdout

    book = "model;contract;spot;vol;strike;maturity\nBlackScholes;European;100;0,2;100;1\n"
    priced = pl.read_csv(run("price", "-", input=book.encode("utf-16")))
    assert priced["price"][0] == pytest.approx(7.965567, abs=1e-6)
    assert run("--version").decode().strip() == f"fewpaths {fp.__version__}"


def test_check_lists_every_problem_and_prices_nothing(call, monkeypatch):
    monkeypatch.delattr(results, "simulate")
    assert call("check").exit_code == 0
    result = call(
        "check", book=BOOK.replace("7,oil", "7,coal").replace("gas,European", "gas,Spread")
    )
    assert result.exit_code == 1
    assert [line[:6] for line in result.stdout.splitlines()] == ["line 4", "line 5", "4 of 6"]


def test_an_interrupted_command_keeps_its_finished_rows(call, monkeypatch, tmp_path):
    whole, simulate = read(call("price")), results.simulate

    def until_the_third(spec, group, options):
        if 2 in group.rows:
            raise KeyboardInterrupt
        return simulate(spec, group, options)

    monkeypatch.setattr(results, "simulate", until_the_third)
    for name in ("out.partial.csv", "out.partial-2.csv"):
        result = call("price", "-o", "out.csv", "--threads", "1")
        assert result.exit_code == 130
        assert f"3 of 6 rows are in {name}" in result.stderr
        kept = pl.read_csv(tmp_path / name)
        assert kept["price"].to_list() == whole["price"].gather([0, 1, 3]).to_list()
    assert not (tmp_path / "out.csv").exists()


def test_a_terminal_shows_the_digits_that_the_error_supports(capsys):
    totals = [10.4505836, 123456.789, 7.965567455405804, -1e-7]
    frame = pl.DataFrame({"total": totals, "error": [0.0123, 456.0, 3e-12, 0.002]})
    output.table(frame, value="total")
    cells = [line.split() for line in capsys.readouterr().out.splitlines()[2:]]
    assert cells == [
        ["10.451", "0.012"],
        ["123460", "460"],
        ["7.965567455", "3e-12"],
        ["0.0000", "0.0020"],
    ]


def test_a_total_says_what_it_leaves_out_and_keeps_models_apart(call, tmp_path):
    (tmp_path / "market.toml").write_text(
        MARKET + 'rates = { model = "HJM", curve = 0.04, vols = ["0.01"] }'
    )
    book = """ticker,quantity,model,contract,strike,maturity,spot,vol,beta,fixed_rate,tenor
X,1,BlackScholes,European,100,1,100,0.2,,,
X,1,CEV,European,100,1,100,0.2,0.5,,
,1,rates,Swaption,,1,,,,0.04,1
"""
    totals = read(call("greeks", "--which", "rho,vega", "--totals", "all", book=book))
    assert totals["underlying"].to_list() == [None, "X, BlackScholes at 100.0", "X, CEV at 100.0"]
    assert set(totals["note"]) == {"1 of the group's rows have no such Greek"}
