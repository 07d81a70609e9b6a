"""Checks that the default method's `error` holds, on problems drawn afresh from a seed."""

import argparse
import math
import sys
import warnings
from pathlib import Path

import problems
import report
from suite import PROBLEMS

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import desk_families
import families

DEFAULT_RTOL = 1e-3


def judge(name, cases, rtol, seed, converged, **options):
    """`converged` is the share of runs that must meet the tolerance, if any."""
    score = families.score(cases, rtol, seed, **options)
    print(f"{name}, rtol {rtol:g}: {len(cases)} runs in {score.seconds:.1f} s")
    report.at_least(f"{name}: share of runs within error", score.covered, 0.98)
    report.at_most(f"{name}: largest distance over error", score.worst, 3)
    if not math.isnan(score.width):
        report.at_most(f"{name}: median of error over distance", score.width, 10)
    if converged:
        report.at_least(f"{name}: share that converged", score.converged, converged)
    else:
        report.note(f"{name}: share that converged", score.converged)


def groups(seed, count):
    """Each group's name, and a function that draws its cases."""
    for family in families.ALL:
        size = count // 10 if family in desk_families.COSTLY else count
        yield family.__name__, lambda family=family, size=size: families.draw(family, seed, size)
    yield "reference_values", lambda: families.reference_cases() * 2
    easy = [p for p in PROBLEMS.values() if p.target == 1e-4]
    suite = [families.Case(*problems.build(p), p.truth, 1e-5 * p.truth) for p in easy]
    yield "suite", lambda: suite * 30


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="families; by default all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=300, help="a tenth for a costly family")
    parser.add_argument("--max-work", type=float, default=1e10)
    parser.add_argument("--rtol", type=float, nargs="+", default=[1e-2, DEFAULT_RTOL, 1e-4])
    given = parser.parse_args()
    # A run that stops short is counted, and its bound must hold all the same.
    warnings.filterwarnings("ignore", "row 0 (did not reach|has no such derivative)")
    for name, draw in groups(given.seed, given.cases):
        if given.names and name not in given.names:
            continue
        cases = draw()
        if name in [family.__name__ for family in desk_families.ORDINARY]:
            judge(name, cases, 2e-3, given.seed, 0.99, atol=1e-4, max_work=2e7)
            continue
        for rtol in given.rtol:
            converged = 0.99 if rtol == DEFAULT_RTOL else None
            judge(name, cases, rtol, given.seed, converged, max_work=given.max_work)
    report.finish()


if __name__ == "__main__":
    main()
