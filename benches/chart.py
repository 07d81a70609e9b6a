"""Draws docs/error-against-time.svg: the CEV average by several methods."""

from pathlib import Path

import matplotlib.pyplot as plt

import fewpaths as fp
import problems
from accuracy import rmse
from bench_default import mean_time
from suite import PROBLEMS

PROBLEM = PROBLEMS["cev-asian"]
SOBOL = {"scheme": fp.NinomiyaVictoir(), "sampler": fp.Sobol(), "romberg": True}
SETTINGS = {
    "Euler": [{"method": fp.MonteCarlo(steps=8 << k, paths=1000 << 2 * k)} for k in range(5)],
    "Euler, hybrid control": [
        {"method": fp.MonteCarlo(steps=16 << k, paths=64 << 2 * k, control="hybrid")}
        for k in range(6)
    ],
    "Ninomiya–Victoir, Sobol, Romberg": [
        {"method": fp.MonteCarlo(**SOBOL, steps=2 + k, paths=1024 << 2 * k)} for k in range(6)
    ],
    "default": [{"rtol": rtol} for rtol in (1e-3, 3e-4, 1e-4, 3e-5, 1e-5)],
}

if __name__ == "__main__":
    model, contract = problems.build(PROBLEM)
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for name, settings in SETTINGS.items():
        calls = [
            lambda seed, s=s: fp.price(model, contract, **s, seed=seed, threads=1)["price"][0]
            for s in settings
        ]
        axes.loglog(
            [*map(mean_time, calls)],
            [rmse(call, PROBLEM.truth) for call in calls],
            "o-",
            label=name,
        )
    axes.set(xlabel="seconds on one thread", ylabel="relative RMS error over 20 seeds")
    axes.set_title("A call on the continuous average of a CEV price")
    axes.grid(alpha=0.3)
    axes.legend()
    plt.rcParams["svg.fonttype"] = "none"
    figure.savefig(
        Path(__file__).parent.parent / "docs/error-against-time.svg", metadata={"Date": None}
    )
