"""Plain Euler loops with pseudo-random numbers, for timing a path step, normals included.

Each is `f(paths, steps, seed) -> price`. Numba compiles on the first call.
"""

import math

import numba
import numpy as np
import QuantLib as ql

from peers import quantlib
from suite import PROBLEMS, CevAsian, HestonCall

_CEV = PROBLEMS["cev-asian"]
_HESTON = PROBLEMS["heston"]
assert isinstance(_CEV, CevAsian)
assert isinstance(_HESTON, HestonCall)

_BLOCK = 8192  # paths at a time, so that NumPy's temporaries stay in cache


def numpy_cev_average(paths: int, steps: int, seed: int) -> float:
    """The cev-asian problem, vectorised over paths, with a trapezoid average."""
    p, rng = _CEV, np.random.default_rng(seed)
    h = p.expiry / steps
    scale = p.vol * p.spot ** (1.0 - p.beta) * math.sqrt(h)
    payoffs = 0.0
    for start in range(0, paths, _BLOCK):
        s = np.full(min(_BLOCK, paths - start), p.spot)
        total = 0.5 * s
        for _ in range(steps):
            noise = scale * s**p.beta * rng.standard_normal(len(s))
            s = np.maximum((1.0 + p.rate * h) * s + noise, 0.0)
            total += s
        payoffs += np.maximum((total - 0.5 * s) / steps - p.strike, 0.0).sum()
    return math.exp(-p.rate * p.expiry) * float(payoffs) / paths


def numba_cev_average(paths: int, steps: int, seed: int) -> float:
    """The cev-asian problem, compiled, with a trapezoid average."""
    p, rng = _CEV, np.random.default_rng(seed)
    return _cev_average(rng, paths, steps, p.spot, p.vol, p.beta, p.rate, p.strike, p.expiry)


def numba_heston(paths: int, steps: int, seed: int) -> float:
    """The heston problem, compiled, with full truncation and steps in the logarithm of the spot."""
    p, rng = _HESTON, np.random.default_rng(seed)
    variance = (p.v0, p.theta, p.kappa, p.vol_of_vol, p.correlation)
    return _heston(rng, paths, steps, p.spot, variance, p.rate, p.strike, p.expiry)


def quantlib_heston(paths: int, steps: int, seed: int) -> float:
    """The heston problem by QuantLib's engine, with the same scheme as `numba_heston`."""
    engine = ql.MCEuropeanHestonEngine(
        quantlib.heston_process(_HESTON, ql.HestonProcess.FullTruncation),
        "pseudorandom",
        timeSteps=steps,
        requiredSamples=paths,
        seed=seed + 1,  # 0 would read the clock
    )
    return quantlib.european_call(_HESTON, engine)


# The kernels take a Generator: its ziggurat is faster than Numba's `np.random.standard_normal`.
@numba.njit(fastmath=True)
def _cev_average(
    rng: np.random.Generator,
    paths: int,
    steps: int,
    spot: float,
    vol: float,
    beta: float,
    rate: float,
    strike: float,
    expiry: float,
) -> float:
    h = expiry / steps
    scale = vol * spot ** (1.0 - beta) * math.sqrt(h)
    payoffs = 0.0
    for _ in range(paths):
        s, total = spot, 0.5 * spot
        for _ in range(steps):
            s = max((1.0 + rate * h) * s + scale * s**beta * rng.standard_normal(), 0.0)
            total += s
        payoffs += max((total - 0.5 * s) / steps - strike, 0.0)
    return math.exp(-rate * expiry) * payoffs / paths


@numba.njit(fastmath=True)
def _heston(
    rng: np.random.Generator,
    paths: int,
    steps: int,
    spot: float,
    variance: tuple[float, float, float, float, float],
    rate: float,
    strike: float,
    expiry: float,
) -> float:
    v0, theta, kappa, vol_of_vol, rho = variance
    h = expiry / steps
    rest = math.sqrt(1.0 - rho * rho)
    payoffs = 0.0
    for _ in range(paths):
        x, v = 0.0, v0
        for _ in range(steps):
            z1, z2 = rng.standard_normal(), rng.standard_normal()
            positive = max(v, 0.0)
            deviation = math.sqrt(positive * h)
            x += (rate - 0.5 * positive) * h + deviation * z1
            v += kappa * (theta - positive) * h + vol_of_vol * deviation * (rho * z1 + rest * z2)
        payoffs += max(spot * math.exp(x) - strike, 0.0)
    return math.exp(-rate * expiry) * payoffs / paths
