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
import families


def judge(name, cases, rtol, seed, max_work):
    score = families.score(cases, rtol, seed, max_work=max_work)
    print(f"{name}, rtol {rtol:g}: {len(cases)} runs in {score.seconds:.1f} s")
    report.at_least("share of runs within error", score.covered, 0.98)
    report.at_most("largest distance over error", score.worst, 3)
    if not math.isnan(score.width):
        report.at_most("median of error over distance", score.width, 10)
    if rtol == 1e-3:
        report.at_least("share that converged", score.converged, 0.95)
    else:
        report.note("share that converged", score.converged)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=300, help="for each family")
    parser.add_argument("--max-work", type=float, default=1e10)
    seed, count, max_work = vars(parser.parse_args()).values()
    # A run that stops short is counted, and its bound must hold all the same.
    warnings.filterwarnings("ignore", "row 0 did not reach")
    groups = {family.__name__: families.draw(family, seed, count) for family in families.FAMILIES}
    groups["reference values"] = families.reference_cases() * 2
    easy = [p for p in PROBLEMS.values() if p.target == 1e-4]
    groups["suite"] = [
        families.Case(*problems.build(p), p.truth, 1e-5 * p.truth) for p in easy
    ] * 30
    for name, cases in groups.items():
        for rtol in (1e-2, 1e-3, 1e-4):
            judge(name, cases, rtol, seed, max_work)
    report.finish()


if __name__ == "__main__":
    main()
