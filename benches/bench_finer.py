"""The default method to an RMS error of 1e-5, on other vector levels, and on two threads."""

import os
import statistics
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import fewpaths as fp
import problems
from bench_default import ours, script
from peers import quantlib
from report import note, race
from suite import PROBLEMS

EASY = [problem for problem in PROBLEMS.values() if problem.target == 1e-4]


def plain(problem, rtol, threads):
    return partial(fp.price, *problems.build(problem), rtol=rtol, threads=threads)


def on_level(level):
    """The geometric mean of plain calls in a new process, if the machine has the level."""
    done = subprocess.run(
        [sys.executable, Path(__file__)],
        env=os.environ | {"FEWPATHS_SIMD": level},
        capture_output=True,
        text=True,
        check=True,
    )
    used, seconds = done.stdout.split()
    return float(seconds) if used == level else None


def main():
    peers = {
        "QuantLib": quantlib.time_to_target,
        "the careful script": partial(script, extras=False),
    }
    ratios = {name: [] for name in peers}
    for problem in (replace(problem, target=1e-5) for problem in EASY):
        seconds = ours(problem)
        note(f"{problem.name}: to 1e-5", seconds * 1e3, "ms")
        for name, run in peers.items():
            if timing := run(problem):
                ratios[name].append(timing.seconds / seconds)
                mark = " (extrapolated)" * timing.extrapolated
                note(f"{problem.name}: times faster than {name}{mark}", ratios[name][-1])
    for name, found in ratios.items():
        note(f"geometric mean at 1e-5: times faster than {name}", statistics.geometric_mean(found))
    for rtol in (1e-4, 1e-5):
        pairs = [race(plain(p, rtol, 1), plain(p, rtol, 2), rounds=5) for p in EASY]
        gain = statistics.geometric_mean(one / two for one, two in pairs)
        note(f"plain calls with rtol={rtol:g}: two threads over one", gain)
    for level in ("avx512", "avx2", "neon", "portable"):
        if seconds := on_level(level):
            note(f"plain calls with rtol=1e-4 on {level}, geometric mean", seconds * 1e3, "ms")


if __name__ == "__main__":
    times = race(*(plain(problem, 1e-4, 1) for problem in EASY))
    print(fp._core.simd_level(), statistics.geometric_mean(times))
