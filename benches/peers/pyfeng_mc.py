"""PyFENG's conditional Monte Carlo for a Heston call. PyFENG is GPL, and is only called here."""

import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import pyfeng

from accuracy import BUDGET, Side, Timing, search
from suite import HestonCall, Problem

_BLOCK = 16384  # paths for one call of `price`, so that its arrays stay in cache


def time_to_target(problem: Problem, budget: float = BUDGET) -> Timing | None:
    """The cheapest setting that meets the target, or None for all but a Heston call."""
    options = sides(problem)
    return search(options, problem.truth, problem.target, budget) if options else None


def sides(problem: Problem) -> list[Side]:
    """The best of PyFENG's schemes for each call. Its forward correction only adds variance."""
    if not isinstance(problem, HestonCall):
        return []
    if problem.name == "heston-hard":
        # One step covers the ten years; QE needs 40. The bias is 1.5e-3 with four terms.
        scheme = partial(pyfeng.HestonMcChoiKwok2023PoisGe, kk=6)
        label, steps = "Poisson-conditioned gamma expansion, 6 terms", [1]
    else:
        # Only QE gains from antithetics, 25 times in variance. The bias is 1.3e-4 at 12 steps.
        scheme = partial(pyfeng.HestonMcAndersen2008, antithetic=True)
        label, steps = "conditional QE, antithetic", [16]
    return [Side(label, partial(_price, problem, scheme), steps, "pseudo-random")]


def _price(p: HestonCall, scheme: Callable[..., Any], steps: int, paths: int, seed: int) -> float:
    block = min(paths, _BLOCK)
    model = scheme(
        p.v0,
        vov=p.vol_of_vol,
        rho=p.correlation,
        mr=p.kappa,
        theta=p.theta,
        intr=p.rate,
        n_path=block,
        dt=p.expiry / steps * (1.0 + 1e-12),  # it rounds the step count up
        rn_seed=seed,
    )
    return statistics.fmean(model.price(p.strike, p.spot, p.expiry) for _ in range(paths // block))
