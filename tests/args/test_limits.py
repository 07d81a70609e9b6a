"""Past each limit there is a clear refusal, within a cap on memory and on processor time."""

import json
import subprocess
import sys
import tempfile

import pytest
import xlsxwriter

import fewpaths as fp

BASE, CALL = fp.BlackScholes(spot=1, vol=0.2), fp.European(strike=1, maturity=1)


def sde(size, right):
    text = "\n".join(f"dX{i} = {right(i)}" for i in range(size))
    return fp.SDE(text, initial={f"X{i}": 1 for i in range(size)})


def by(scheme, model=BASE, steps=2, **options):
    return fp.price(model, CALL, fp.MonteCarlo(scheme=scheme, steps=steps, **options))


def stray_cell():
    with tempfile.TemporaryDirectory() as folder:
        with xlsxwriter.Workbook(path := f"{folder}/book.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row("A1", ["model", "contract"])
            sheet.write("XFD1048576", "x")
        fp.Book.read(path)


MANY = fp.BlackScholes(spot=[100] * 300, vol=0.2, correlation=0.3)
BASKET = fp.Basket(weights=[1 / 300] * 300, strike=100, maturity=1)
PAST = {
    "GB, and the limit is 4 GB; use fewer steps": lambda: fp.price(
        MANY,
        BASKET,
        fp.MonteCarlo(scheme=fp.Kusuoka(degree=3), sampler=fp.TBBA(), steps=10**6, paths=8),
    ),
    "the tables of all steps": lambda: fp.price(
        MANY, BASKET, fp.MonteCarlo(steps=10**6, paths=8, control="hybrid")
    ),
    "the means of all replicates": lambda: fp.price(
        BASE, [CALL] * 20_000, fp.MonteCarlo(sampler=fp.Sobol(scrambles=4096))
    ),
    "the expansion at all dates": lambda: fp.price(
        sde(300, lambda i: f"X{i}*dW"),
        fp.Asian(strike=1, maturity=1, fixings=10**6),
        fp.Expansion(),
    ),
    "past this process's limit of memory": lambda: fp.simulate(
        sde(50, lambda i: "dW"), [1], paths=9 * 10**6
    ),
    "the fixings of all observations": lambda: fp.Payoff(
        "+".join(f"average(S**{i})" for i in range(20)), maturity=1, fixings=10**6
    ),
    "clear the stray cells": stray_cell,
    "assets number 2,001": lambda: fp.BlackScholes(spot=[1] * 2001, vol=0.2, correlation=0.1),
    "values of spot number": lambda: fp.BlackScholes(spot=range(1, 10**12), vol=0.2),
    "states number 2,001": lambda: sde(2001, lambda i: "dW"),
    "drivers number 2,100": lambda: sde(3, lambda i: "+".join(f"dW{i}{j:03}" for j in range(700))),
    "steps must be a whole number from 1 to 1,048,576": lambda: by(fp.Euler(), steps=10**12),
    "fixings must be a whole number from 1 to": lambda: fp.Lookback(maturity=1, fixings=10**12),
    "values of fixings number": lambda: fp.Lookback(maturity=1, fixings=[1] * (2**20 + 1)),
    "times of a curve": lambda: fp.Curve(times=range(1, 5002), zero_rates=[0] * 5001),
    "terms must be a whole number from 1 to 4,096": lambda: fp.Milstein(terms=10**9),
    "scrambles must be a whole number from 1 to 4,096": lambda: fp.Sobol(scrambles=10**9),
    "longer than 200,000": lambda: fp.Payoff("S+" * 10**7 + "S", maturity=1),
    "too many nested": lambda: fp.Payoff("(" * 90_000 + "S" + ")" * 90_000, maturity=1),
    "too deep": lambda: fp.Payoff("S+" * 90_000 + "S", maturity=1),
    "observations in expression": lambda: fp.Payoff(
        "+".join(f"S({i}e-4)" for i in range(1001)), maturity=1
    ),
    "pass the limit of size": lambda: by(
        fp.Milstein(terms=4096), sde(300, lambda i: f"X{(i + 1) % 300}*dW{i + 1}"), paths=1
    ),
    "leaves, and the limit is 1e10": lambda: by(fp.Kusuoka(), steps=10**6, sampler=fp.FullTree()),
    "numbers, and the limit is 5e8": lambda: fp.simulate(BASE, [1], paths=10**15),
    "factors in vols": lambda: fp.HJM(curve=0.03, vols=["0.01"] * 51),
    "payments, which must be": lambda: fp.Swaption(fixed_rate=0, maturity=1, tenor=1e9),
    "at most 2000 strikes": lambda: fp.price(
        BASE, [CALL] * 2001, fp.MonteCarlo(steps=1, paths=1, control="newton")
    ),
}


@pytest.fixture(scope="module")
def refusals():
    command = [sys.executable, __file__]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.parametrize("message", PAST)
def test_past_a_limit(message, refusals):
    assert message in refusals.get(message, "accepted")


def test_at_the_limit_of_states():
    model = sde(2000, lambda i: f"0.2*X{i}*dW{i + 1}")
    expected = fp.price(BASE, CALL, fp.Expansion())["price"][0]
    assert fp.price(model, CALL, fp.Expansion())["price"][0] == pytest.approx(expected)


if __name__ == "__main__":
    import resource
    from pathlib import Path

    # What the libraries have reserved so far depends on the machine's cores.
    reserved = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_DATA, (reserved + (2 << 30),) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    found = {}
    for message, call in PAST.items():
        try:
            call()
        except ValueError as error:
            found[message] = str(error)
    print(json.dumps(found))
