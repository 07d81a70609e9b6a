"""The command line: its options, its notes and its exit codes."""

import io
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import fewpaths as fp
from books.saving import PUT, price
from fewpaths._cli import commands
from fewpaths._cli import output as _output

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER, GOOD = "model,contract,strike,maturity,spot,vol", "BlackScholes,European,100,1,100,0.2"
linux = pytest.mark.skipif(sys.platform != "linux", reason="the limits are Linux's")


def run(*args, **options):
    return subprocess.run(
        [sys.executable, "-m", "fewpaths", *map(str, args)],
        text=True,
        check=False,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options,
    )


def test_the_command_line(save, tmp_path):
    path = save(f"id,{HEADER}\n=1+1,{GOOD}\n")
    done = run("price", path)
    assert (done.returncode, done.stderr) == (
        0,
        "note: passed through: id; defaults: dividend_yield=0, kind=call, rate=0\n",
    )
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
    at = lines[0].split().index("price") - len(lines[0].split())
    for line, row in zip(lines[2:], frame.rows(named=True), strict=True):
        cells = line.split()
        assert row["id"] in cells
        assert abs(float(cells[at]) - row["price"]) <= max(row["error"] / 20, 5e-7 * row["price"])


def test_column_settles_a_header(save):
    path = save(f"{HEADER},Int,Foo,Repo Rate\n{GOOD},0.05,P,0.01\n")
    done = run("price", path)
    assert done.returncode == 1
    assert "--column Foo=kind" in done.stdout
    assert "--column 'Repo Rate='" in done.stdout
    flags = [word for pair in ("Foo=kind", "Repo Rate=", "int=rate") for word in ("--column", pair)]
    done = run("price", path, *flags)
    assert done.returncode == 0
    assert done.stderr == (
        "note: read: Foo as kind, Int as rate; passed through: Repo Rate; "
        "defaults: dividend_yield=0\n"
    )
    assert pl.read_csv(io.StringIO(done.stdout))["price"][0] == pytest.approx(PUT)
    done = run("price", path, "--column", "Foo")
    assert (done.returncode, "must be OLD=NEW" in done.stderr) == (2, True)


@linux
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("name", [None, "out.csv", "out.xlsx", "out.parquet"])
def test_a_full_disk_is_an_error(save, tmp_path, name, unbuffered):
    import resource

    path = save(HEADER + "".join(f"\n{GOOD}{i}" for i in range(2000)))
    with (tmp_path / "piped").open("w") as piped:
        done = run(
            *("price", path, "--method", "expansion", *(["-o", tmp_path / name] if name else [])),
            stdout=piped,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
        )
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: ")
    assert "File too large" in done.stderr
    assert sorted(file.name for file in tmp_path.iterdir()) == ["book.csv", "piped"]


@linux
def test_a_closed_pipe_is_no_success(save):
    reading, writing = os.pipe()
    os.close(reading)
    done = run("price", save(f"{HEADER}\n{GOOD}\n"), stdout=writing)
    os.close(writing)
    assert (done.returncode, "error" in done.stderr.lower()) == (2, False)


@pytest.mark.parametrize(
    ("command", "rows", "note", "message"),
    [
        ("price", 1, "x" * 32_768, "cell of column 'note' number 32,768"),
        ("greeks", 349_526, "x", "rows for Excel number 1,048,578"),
    ],
    ids=["text", "rows"],
)
def test_what_excel_cannot_hold_is_refused_before_pricing(
    save, tmp_path, monkeypatch, command, rows, note, message
):
    monkeypatch.delattr(fp.Book, command)
    path = save(f"{HEADER},note\n" + f"{GOOD},{note}\n" * rows)
    with pytest.raises(ValueError, match=message):
        commands.app([command, str(path), "-o", str(tmp_path / "a.xlsx")], standalone_mode=False)


def test_a_greek_that_a_row_lacks_is_a_note_and_no_failure(save, monkeypatch, capsys):
    path = save(f"{HEADER}\n{GOOD}\n")
    lacking = pl.col("greek") == "vega"
    frame = (
        fp.Book.read(path)
        .greeks(["delta", "vega"])
        .with_columns(
            pl.when(~lacking).then(pl.col("value", "converged")),
            method=pl.when(lacking).then(pl.lit("it has none")).otherwise("method"),
        )
    )
    _output.show_book(frame)
    assert capsys.readouterr().out.splitlines()[-1] == "vega of row 0: it has none"
    monkeypatch.setattr(fp.Book, "greeks", lambda *_, **__: frame)
    assert commands.app(["greeks", str(path)], standalone_mode=False) == 0
