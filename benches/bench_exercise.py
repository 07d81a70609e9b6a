"""Early exercise, on one thread. A tick is the time NumPy takes to draw 100,000 normals."""

from dataclasses import replace

import fewpaths as fp
from bench_desk import load, mark, ours, tick, timed, with_peers, within_budget
from peers import quantlib_exercise
from report import at_least, note

# Each case's budget in ticks, and the options of its call.
SUITE = {
    "bermudan-put": (50, {"rtol": 1e-3}),
    "american-put": (300, {"rtol": 1e-3}),
    "american-dividend": (300, {"rtol": 1e-3}),
    "max-call-2": (30, {"rtol": 1e-3}),
    "max-call-5": (150, {"rtol": 1e-3}),
    "heston-bermudan": (600, {"rtol": 1e-3}),
    "heston-american": (3000, {"rtol": 1e-3}),
    "bermudan-swaption": (100, {"rtol": 1e-3}),
}
SEARCH_SEEDS = 10


def many_assets(case, count):
    model = replace(case.model, spot=[100] * count, vol=0.2)
    seconds, frame = timed(lambda: fp.price(model, case.contract, rtol=2e-3, threads=1))
    note(f"max-call-{count}: to 2e-3", seconds, "s")
    at_least(f"max-call-{count}: converged", frame["converged"][0], 1)


def against_peers(case):
    from peers import dal_exercise  # here, so that the quick run does not need DAL

    regressions = {"QuantLib": quantlib_exercise, "DAL": dal_exercise}
    timings = {name: peer.regression(case) for name, peer in regressions.items()}
    grids = quantlib_exercise.grids(case)
    if not (grids or any(timings.values())):
        return
    seconds = ours(case, SEARCH_SEEDS)
    for name, timing in timings.items():
        if timing:
            note(f"  {timing.setting}{mark(timing)}", timing.seconds * 1e3, "ms")
            at_least(
                f"{case.name}: times faster than {name}{mark(timing)}",
                timing.seconds / seconds,
                100,
            )
    if grids:
        best = min(grids, key=lambda timing: timing.seconds)
        note(f"  {best.setting}{mark(best)}", best.seconds * 1e3, "ms")
        note(f"{case.name}: times faster than QuantLib's PDE{mark(best)}", best.seconds / seconds)


def main():
    """`BENCH_PEERS=0` in the environment skips QuantLib and DAL for a quick run."""
    cases = load(SUITE)
    note("a tick", tick() * 1e3, "ms")
    for case in cases.values():
        within_budget(case)
    best_of = cases["max-call-5"]
    within_budget(replace(best_of, name="max-call-5 to 2e-4", rtol=2e-4, budget=2000))
    for count in (20, 50):
        many_assets(best_of, count)
    if with_peers():
        print("\nAgainst regression and PDEs, at equal actual error.")
        for case in cases.values():
            against_peers(case)
