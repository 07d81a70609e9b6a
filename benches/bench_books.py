"""Books, on one thread, reading included."""

import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import fewpaths as fp
import problems
from peers import quantlib
from report import at_least, at_most, note, race
from suite import PROBLEMS


def averages(path, count):
    rng = np.random.default_rng(count)
    ranges = {
        "spot": (90, 110),
        "vol": (0.1, 0.4),
        "beta": (0.2, 0.9),
        "strike": (95, 105),
        "maturity": (0.5, 2),
    }
    columns = {name: rng.uniform(*ends, count).round(6) for name, ends in ranges.items()}
    pl.DataFrame(columns | {"model": "CEV", "contract": "Asian", "rate": 0.05}).write_csv(path)
    return lambda: fp.Book.read(path).price(fp.Expansion(), threads=1)


def peak(path):
    """The memory that a book adds to the peak of a new process, which has priced a small one."""
    script = """
import re, sys, warnings, fewpaths as fp
warnings.simplefilter("ignore")
for path in sys.argv[1:]:
    fp.Book.read(path).price(fp.Expansion(), threads=1)
    print(re.search(r"VmHWM:\\s*([0-9]+)", open("/proc/self/status").read())[1])
"""
    small = path.with_name("small.csv")
    averages(small, 100)
    before, after = subprocess.check_output([sys.executable, "-c", script, small, path]).split()
    return int(after) - int(before)


def mixed():
    """Averages, baskets and Heston calls, each a problem of the suite at a strike of its own."""
    rng, rows, theirs = np.random.default_rng(0), [], 0
    for name, count in [("asian", 400), ("basket-7", 300), ("heston", 300)]:
        problem = PROBLEMS[name]
        for _ in range(count):
            # Each has its own maturity too, so that no two share their paths.
            terms = {
                "strike": problem.strike * rng.uniform(0.97, 1.03),
                "maturity": rng.uniform(0.9, 1.1),
            }
            contract = {
                "asian": {"contract": "Asian", "fixings": 12},
                "basket-7": {
                    "contract": "Basket",
                    "weights": str(list(PROBLEMS["basket-7"].weights)),
                },
                "heston": {"contract": "European"},
            }[name]
            rows.append({"model": name} | contract | terms)
        # The default tolerance gives an RMS error of about 2.5e-4.
        theirs += count * quantlib.time_to_target(replace(problem, target=2.5e-4)).seconds

    market = {name: problems.build(problem)[0] for name, problem in PROBLEMS.items()}
    start = time.perf_counter()
    frame = fp.Book.read(pl.DataFrame(rows, infer_schema_length=None), market=market).price(
        threads=1
    )
    seconds = time.perf_counter() - start
    at_most(
        "mixed book: RMS relative standard error",
        np.sqrt(((frame["std_error"] / frame["price"]) ** 2).mean()),
        2.5e-4,
    )
    note("mixed book: 1,000 trades", seconds, "s")
    at_least(
        "mixed book: times faster than QuantLib, from one trade of each kind", theirs / seconds, 30
    )


def main():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        paths = {count: Path(folder, f"{count}.csv") for count in (20_000, 200_000)}
        small, large = race(*(averages(path, count) for count, path in paths.items()), rounds=5)
        at_least("CEV averages by expansion, rows a second", 200_000 / large, 100_000)
        at_most("ten times the rows: time", large / small, 11)
        small, large = map(peak, paths.values())
        at_most("ten times the rows: memory", large / small, 11)
    mixed()
