"""Greeks: the reverse sweep, the attendants, and the default against bumping."""

from dataclasses import replace
from functools import partial

import numpy as np

import fewpaths as fp
from accuracy import rmse
from bench_default import mean_time
from bench_engine import AVERAGE, CEV
from reference import ATTENDED, greek_variance_ratio, rainbow
from report import at_least, at_most, note, race


def bumped_euler(truth, target):
    """Extrapolated seconds for a central difference of two Euler prices on common numbers."""
    fixed = fp.MonteCarlo(steps=96, paths=50_000)
    (seconds,) = race(partial(fp.price, CEV, AVERAGE, fixed, threads=1))
    # For a small bump the difference has the pathwise derivative's variance and bias.
    variance = fp.greeks(CEV, AVERAGE, "delta", fixed)["std_error"][0] ** 2 * fixed.paths
    coarse = replace(fixed, sampler=fp.Sobol(), steps=8, paths=2**21)
    slope = abs(fp.greeks(CEV, AVERAGE, "delta", coarse)["value"][0] - truth) * coarse.steps
    allowed = target * truth
    paths, steps = variance / (allowed**2 * 2 / 3), np.ceil(slope * 3**0.5 / allowed)
    return 2 * seconds / fixed.paths / fixed.steps * paths * steps


def main():
    basket = rainbow("basket_100_at_105")
    for name, method in {
        "30 Euler steps": fp.MonteCarlo(steps=30, paths=4096),
        "one exact step": fp.MonteCarlo(scheme=fp.NinomiyaVictoir(), steps=1, paths=65_536),
    }.items():
        price, greeks = race(
            partial(fp.price, *basket, method, threads=1),
            partial(fp.greeks, *basket, ["delta", "vega"], method, threads=1),
        )
        at_most(f"100 deltas and 100 vegas over the price, {name}", greeks / price, 5)
    for greek, target in [("delta", 8), ("vega", 28)]:
        ratios = [greek_variance_ratio(*case) for case in ATTENDED if case[1] == greek]
        at_least(f"{greek}: hybrid variance ratio, worst case", min(ratios), target)

    def delta(seed, rtol=1e-2):
        return fp.greeks(CEV, AVERAGE, "delta", rtol=rtol, seed=seed, threads=1)["value"][0]

    truth = delta(0, rtol=1e-5)
    at_most("delta of the CEV average: RMS error", rmse(delta, truth), 1e-3)
    note("delta of the CEV average", (seconds := mean_time(delta)) * 1e3, "ms")
    at_least(
        "times faster than bumping crude Euler (extrapolated)",
        bumped_euler(truth, 1e-3) / seconds,
        1000,
    )
