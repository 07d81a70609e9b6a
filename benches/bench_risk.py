"""The desk's Greeks by the default method, on one thread, in the desk suite's ticks."""

import json
import warnings
from pathlib import Path

import numpy as np

import bench_desk
import bench_exercise
import bench_market
import bench_notes
import fewpaths as fp
from bench_desk import load, tick, timed
from report import at_least, at_most

ROOT = Path(__file__).parent.parent
# A case that needs more is far over its budget already.
MAX_WORK = 2e9
NEAR_BARRIERS = {
    "down-and-out": ({"spot": 90.2, "vol": 0.25}, 90, 0.965563),
    "up-and-out": ({"spot": 119.9, "vol": 0.2}, 120, -0.069021),
}


def judge(name, call, budget, truths):
    unit, (seconds, frame) = tick(), timed(call)
    at_most(f"{name}: ticks", seconds / unit, budget)
    at_least(f"{name}: converged", frame["converged"].all(), 1)
    rows = [(frame.filter(greek=greek), truth) for greek, truth in truths.items()]
    if distances := [
        np.abs(own["value"].to_numpy() - truth) / own["error"].to_numpy() for own, truth in rows
    ]:
        at_most(f"{name}: distance from the truth, in errors", np.concatenate(distances).max(), 1)


def desk_cases():
    parts = bench_desk, bench_notes, bench_market, bench_exercise
    cases = load({name: terms for part in parts for name, terms in part.SUITE.items()})
    for path in sorted((ROOT / "tests/data").glob("desk_*.json")):
        for row in json.loads(path.read_text()):
            if "greeks" in row:
                yield cases[row["name"]], row["greeks"]


def greeks(model, contract, *which, rtol):
    """The call, once its tapes are compiled."""
    fp.greeks(model, contract, *which, rtol=0.3, max_work=1e5)
    return lambda: fp.greeks(model, contract, *which, rtol=rtol, max_work=MAX_WORK, threads=1)


def main():
    warnings.filterwarnings("ignore", "row 0 did not reach")
    for case, truths in desk_cases():
        judge(case.name, greeks(case.model, case.contract, rtol=1e-2), 10 * case.budget, truths)
    for knock, (market, level, truth) in NEAR_BARRIERS.items():
        model = fp.BlackScholes(rate=0.05, **market)
        contract = fp.Barrier(strike=100, maturity=1, barrier=level, knock=knock)
        call = greeks(model, contract, "delta", rtol=2e-2)
        judge(f"delta by the barrier, {knock}", call, 500, {"delta": truth})
    examples = ROOT / "examples"
    book = fp.Book.read(examples / "book.csv", market=examples / "market.toml", as_of="2026-12-21")
    judge("the example book", lambda: book.greeks(threads=1), 5000, {})
