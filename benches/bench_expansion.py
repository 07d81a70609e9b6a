"""Expansions and their controls."""

from functools import partial

import fewpaths as fp
from bench_engine import AVERAGE, CEV, ours
from reference import CEV_ROWS, HJM_ROWS, cev, swaption, variance_ratio
from report import at_least, at_most, criterion, note, race


def main():
    crude = criterion("cev/euler")
    at_most("hybrid: time per path over crude", criterion("cev/hybrid") / crude, 1.15)
    at_most("Newton: time per path over crude", criterion("cev/newton") / crude, 4)
    expansion, paths = race(
        partial(fp.price, CEV, AVERAGE, fp.Expansion()), ours(CEV, AVERAGE, 16_384), rounds=50
    )
    note("an expansion, whole call", expansion * 1e3, "ms")
    at_most("the same in Euler paths of 250 steps", expansion / paths * 16_384, 500)

    ratios = [
        variance_ratio(*cev(row), "hybrid", steps=250 * row["maturity"], paths=200_000)
        for row in CEV_ROWS
    ]
    gains = [ratio / row["variance_ratio"] for ratio, row in zip(ratios, CEV_ROWS, strict=True)]
    at_least("hybrid: variance ratio over the paper's estimator, worst row", min(gains), 0.9)
    note("hybrid: variance ratio, CEV average at the money", ratios[1])
    note("hybrid: variance ratio, CEV average far out of the money", ratios[4])
    newton = variance_ratio(CEV, AVERAGE, "newton", steps=250, paths=200_000)
    at_least("Newton: variance ratio at the money", newton, 416)
    excess = [
        variance_ratio(*swaption(row), "hybrid", steps=200, paths=80_000) ** -0.5 / row["sd_ratio"]
        for row in HJM_ROWS
    ]
    at_most("HJM: deviation ratio over the paper's estimator, worst row", max(excess), 1.1)
