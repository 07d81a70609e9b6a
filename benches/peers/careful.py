"""The careful script: what a good quant writes in an afternoon with NumPy and SciPy.

Scrambled Sobol points, a bridge or principal components, exact or second-order steps, Romberg, and
two textbook devices: the geometric-mean control for lognormal sums, and Black's formula given the
variance path for a Heston call. Arrays hold paths along their last axis.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from accuracy import BUDGET, Side, Timing, search
from suite import (
    Asian,
    Basket,
    Call,
    Cev,
    CevAsian,
    CevBasket,
    Heston,
    HestonAsian,
    HestonCall,
    Problem,
    Swaption,
)

Array = NDArray[np.float64]
Construction = Callable[[int, float], Array]
"""`(steps, expiry)` to the matrix that takes normals to Brownian increments."""

_BLOCK = 4096  # paths at a time, so that temporaries stay in cache


def time_to_target(problem: Problem, budget: float = BUDGET) -> Timing | None:
    """The cheapest setting that meets the problem's target."""
    options = sides(problem)
    return search(options, problem.truth, problem.target, budget) if options else None


def sides(problem: Problem) -> list[Side]:
    """The settings worth trying: the coarsest grids whose bias is within the target.

    With Romberg, the step count is that of the finer grid.
    """

    def stepped(
        pricer: Callable[..., float], build: Construction, plain: list[int], romberg: list[int]
    ) -> list[Side]:
        label, run = build.__name__.replace("_", " "), partial(pricer, problem, build)
        if problem.target < 1e-4:
            plain, romberg = ([k * n for k in (1, 2, 4) for n in ns] for ns in (plain, romberg))
        return [
            Side(label, partial(run, False), plain),
            Side(f"{label}, Romberg", partial(run, True), romberg),
        ]

    match problem:
        case Asian() | Basket():
            run = partial(_asian if isinstance(problem, Asian) else _basket, problem)
            return [
                Side("principal components", partial(run, False)),
                Side("principal components, geometric control", partial(run, True)),
            ]
        case CevAsian():
            return stepped(_cev_asian, principal_components, [], [6, 8])
        case CevBasket():
            return stepped(_cev_basket, bridge, [2, 3], [])
        case HestonCall() if problem.vol_of_vol**2 > 4.0 * problem.kappa * problem.theta:
            # The splitting would go negative, and the bias of QE has no expansion for Romberg.
            return [Side("QE, conditional", partial(_heston_qe, problem), [60, 70])]
        case HestonCall():
            return stepped(_heston_call, bridge, [], [4, 6, 8])
        case HestonAsian():
            return stepped(_heston_asian, principal_components, [], [6, 8])
        case Swaption():
            return stepped(_swaption, bridge, [6, 8], [4, 6])
    return []


def bridge(steps: int, expiry: float) -> Array:
    """The Brownian bridge: the end point first, then midpoints, breadth first."""
    h = expiry / steps
    path = np.zeros((steps + 1, steps))
    path[steps, 0] = math.sqrt(expiry)
    gaps, column = deque([(0, steps)]), 1
    while gaps:
        left, right = gaps.popleft()
        if right - left > 1:
            mid = (left + right) // 2
            share = (mid - left) / (right - left)
            path[mid] = (1.0 - share) * path[left] + share * path[right]
            path[mid, column] = math.sqrt(share * (right - mid) * h)
            gaps += [(left, mid), (mid, right)]
            column += 1
    return np.diff(path, axis=0)


def principal_components(steps: int, expiry: float) -> Array:
    """The principal components of the Brownian path, largest first."""
    times = np.linspace(0.0, expiry, steps + 1)[1:]
    return np.diff(_principal_root(np.minimum.outer(times, times)), axis=0, prepend=0.0)


def _principal_root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values))[:, ::-1].copy()


def _sobol_mean(f: Callable[[Array], Array], dimension: int, paths: int, seed: int) -> float:
    """The mean of `f` over uniforms of shape (dimension, paths); `paths` is a power of two."""
    sobol = qmc.Sobol(dimension, rng=seed)
    block = min(paths, _BLOCK)
    # Points are multiples of 2^-30; half a cell keeps them off zero, whose normal is infinite.
    blocks = (np.add(sobol.random(block).T, 2.0**-31, order="C") for _ in range(paths // block))
    return float(np.mean([f(u).mean() for u in blocks]))


def _path_mean(
    payoff: Callable[[Array], Array],
    construction: Array,
    factors: int,
    romberg: bool,
    paths: int,
    seed: int,
) -> float:
    """The mean of `payoff` over Brownian increments of shape (steps, factors, paths)."""
    steps = len(construction)

    def sample(u: Array) -> Array:
        # Factors interleave, so that each one's leading component gets an early coordinate.
        dw = (construction @ ndtri(u).reshape(steps, -1)).reshape(steps, factors, -1)
        if not romberg:
            return payoff(dw)
        return (4.0 * payoff(dw) - payoff(dw[0::2] + dw[1::2])) / 3.0

    return _sobol_mean(sample, steps * factors, paths, seed)


def _discount(p: Call) -> float:
    return math.exp(-p.rate * p.expiry)


def _black(forward: Array, strike: float, variance: Array) -> Array:
    deviation = np.sqrt(variance)
    d = np.log(forward / strike) / deviation + 0.5 * deviation
    return forward * ndtr(d) - strike * ndtr(d - deviation)


def _lognormal_sum(
    p: Call, forwards: Array, covariance: Array, control: bool, paths: int, seed: int
) -> float:
    """A call on a sum of lognormals with these means and this covariance of their logarithms."""
    root = _principal_root(covariance)
    medians = forwards * np.exp(-0.5 * np.diag(covariance))
    # The control is the geometric mean, scaled to the sum's forward so that their kinks meet.
    forward = forwards.sum()
    loading = forwards / forward @ root
    variance = loading @ loading
    control_mean = _black(forward, p.strike, variance)

    def sample(u: Array) -> Array:
        z = ndtri(u)
        payoff = np.maximum(medians @ np.exp(root @ z) - p.strike, 0.0)
        if control:
            geometric = forward * np.exp(loading @ z - 0.5 * variance)
            payoff += control_mean - np.maximum(geometric - p.strike, 0.0)
        return payoff

    return _discount(p) * _sobol_mean(sample, len(forwards), paths, seed)


def _asian(p: Asian, control: bool, _steps: int, paths: int, seed: int) -> float:
    times = np.linspace(0.0, p.expiry, p.fixings + 1)[1:]
    forwards = p.spot * np.exp(p.rate * times) / p.fixings
    covariance = p.vol**2 * np.minimum.outer(times, times)
    return _lognormal_sum(p, forwards, covariance, control, paths, seed)


def _basket(p: Basket, control: bool, _steps: int, paths: int, seed: int) -> float:
    growth = np.exp((p.rate - np.array(p.dividends)) * p.expiry)
    forwards = np.multiply(p.weights, p.spots) * growth
    covariance = np.outer(p.vols, p.vols) * np.array(p.correlation) * p.expiry
    return _lognormal_sum(p, forwards, covariance, control, paths, seed)


def _split_step(x: Array, slope: float, source: float, h: float, noise: Array) -> Array:
    """A Ninomiya–Victoir step for `x' = slope x + source`, with `noise` added to the root of x."""
    growth = math.exp(0.5 * slope * h)
    shift = source * (growth - 1.0) / slope
    root = np.sqrt(np.maximum(growth * x + shift, 0.0)) + noise
    return np.maximum(growth * root * root + shift, 0.0)


def _cev_step(p: Cev, x: Array, h: float, dw: Array) -> Array:
    """Advance `x = (S / spot)^(2 (1 − beta))`, whose root has additive noise."""
    q = 1.0 - p.beta
    return _split_step(x, 2.0 * q * p.rate, -q * p.beta * p.vol**2, h, q * p.vol * dw)


def _variance_step(p: Heston, v: Array, h: float, dw: Array) -> Array:
    source = p.kappa * p.theta - 0.25 * p.vol_of_vol**2
    return _split_step(v, -p.kappa, source, h, 0.5 * p.vol_of_vol * dw)


def _cev_asian(
    p: CevAsian, build: Construction, romberg: bool, steps: int, paths: int, seed: int
) -> float:
    def payoff(dw: Array) -> Array:
        n = len(dw)
        x, total = np.ones(1), 0.5
        for step in dw:
            x = _cev_step(p, x, p.expiry / n, step[0])
            level = x ** (0.5 / (1.0 - p.beta))
            total = total + level
        return np.maximum(p.spot / n * (total - 0.5 * level) - p.strike, 0.0)

    return _discount(p) * _path_mean(payoff, build(steps, p.expiry), 1, romberg, paths, seed)


def _cev_basket(
    p: CevBasket, build: Construction, romberg: bool, steps: int, paths: int, seed: int
) -> float:
    def payoff(dw: Array) -> Array:
        x = np.ones(1)
        for step in dw:
            x = _cev_step(p, x, p.expiry / len(dw), step)
        return np.maximum(p.spot * np.mean(x ** (0.5 / (1.0 - p.beta)), axis=0) - p.strike, 0.0)

    return _discount(p) * _path_mean(payoff, build(steps, p.expiry), p.assets, romberg, paths, seed)


def _conditional_forward(p: Heston, v: Array, integral: Array) -> Array:
    """The forward given the last variance and the integral of the variance."""
    noise = (v - p.v0 + p.kappa * (integral - p.theta * p.expiry)) / p.vol_of_vol
    rho = p.correlation
    return p.spot * np.exp(p.rate * p.expiry + rho * noise - 0.5 * rho**2 * integral)


def _heston_call(
    p: HestonCall, build: Construction, romberg: bool, steps: int, paths: int, seed: int
) -> float:
    def payoff(dw: Array) -> Array:
        h = p.expiry / len(dw)
        v, total = np.full(1, p.v0), 0.5 * p.v0
        for step in dw:
            v = _variance_step(p, v, h, step[0])
            total = total + v
        integral = h * (total - 0.5 * v)
        forward = _conditional_forward(p, v, integral)
        return _black(forward, p.strike, (1.0 - p.correlation**2) * integral)

    return _discount(p) * _path_mean(payoff, build(steps, p.expiry), 1, romberg, paths, seed)


def _qe_step(p: Heston, v: Array, h: float, u: Array) -> Array:
    """Andersen's quadratic-exponential step, each branch computed only where it applies."""
    decay = math.exp(-p.kappa * h)
    spread = p.vol_of_vol**2 * (1.0 - decay) / p.kappa
    mean = decay * v + p.theta * (1.0 - decay)
    psi = spread * (mean - 0.5 * p.theta * (1.0 - decay)) / (mean * mean)
    half = 0.5 * (psi + 1.0)
    new = mean * half * np.maximum(-np.log(half * (1.0 - u)), 0.0)
    quadratic = np.flatnonzero(psi <= 1.5)
    t = 2.0 / psi[quadratic]
    b2 = t - 1.0 + np.sqrt(t * (t - 1.0))
    new[quadratic] = mean[quadratic] / (1.0 + b2) * (np.sqrt(b2) + ndtri(u[quadratic])) ** 2
    return new


def _heston_qe(p: HestonCall, steps: int, paths: int, seed: int) -> float:
    h = p.expiry / steps

    # No bridge: the exponential branch takes uniforms, so most points need no normal at all.
    def sample(u: Array) -> Array:
        v, total = np.full(u.shape[1], p.v0), 0.5 * p.v0
        for step in u:
            v = _qe_step(p, v, h, step)
            total = total + v
        integral = h * (total - 0.5 * v)
        forward = _conditional_forward(p, v, integral)
        return _black(forward, p.strike, (1.0 - p.correlation**2) * integral)

    return _discount(p) * _sobol_mean(sample, steps, paths, seed)


def _heston_asian(
    p: HestonAsian, build: Construction, romberg: bool, steps: int, paths: int, seed: int
) -> float:
    if p.correlation != 0.0:
        raise ValueError(f"this scheme needs a correlation of 0, got {p.correlation!r}")

    def payoff(dw: Array) -> Array:
        n = len(dw)
        h = p.expiry / n
        v, level, total = np.full(1, p.v0), 1.0, 0.5
        for price_noise, variance_noise in dw:
            previous, v = v, _variance_step(p, v, h, variance_noise)
            mean = 0.5 * (previous + v)
            level = level * np.exp((p.rate - 0.5 * mean) * h + np.sqrt(mean) * price_noise)
            total = total + level
        return np.maximum(p.spot / n * (total - 0.5 * level) - p.strike, 0.0)

    return _discount(p) * _path_mean(payoff, build(steps, p.expiry), 2, romberg, paths, seed)


def _swaption(
    p: Swaption, build: Construction, romberg: bool, steps: int, paths: int, seed: int
) -> float:
    """Heun steps on `x = f^(1 − gamma) / (1 − gamma)` under the expiry's forward measure."""
    # The curve is smooth in maturity: a parabola through three Gauss points is enough.
    nodes = legendre.leggauss(3)[0]
    maturities = p.expiry + 0.5 * p.tenor * (nodes + 1.0)
    basis = np.linalg.inv(legendre.legvander(nodes, 2))
    primitive = legendre.legint(basis, lbnd=-1.0, scl=0.5 * p.tenor)
    years = np.arange(1.0, p.tenor + 1.0)
    to_nodes = legendre.legval(nodes, primitive).T
    to_payments = legendre.legval(2.0 * years / p.tenor - 1.0, primitive).T
    coupons = p.fixed_rate + (years == p.tenor)
    curve = p.curve_level + p.curve_slope * maturities
    swap = coupons @ np.exp(-to_payments @ curve) - 1.0
    q = 1.0 - p.gamma

    def loadings(t: float) -> Array:
        twist = 1.0 - p.beta * np.exp(-p.alpha * (maturities - t))
        return np.column_stack([np.full(3, p.sigma1), p.sigma2 * twist])

    def drift(x: Array, covariance: Array) -> Array:
        scaled = np.maximum(q * x, 1e-3)  # the Itô term is singular at zero
        ito = 0.5 * p.gamma * np.diag(covariance)[:, None]
        return (covariance * to_nodes) @ scaled ** (p.gamma / q) - ito / scaled

    def payoff(dw: Array) -> Array:
        h = p.expiry / len(dw)
        x = curve[:, None] ** q / q
        for i, step in enumerate(dw):
            sigma = loadings((i + 0.5) * h)
            covariance = h * sigma @ sigma.T
            first = drift(x, covariance)
            guess = x + first + sigma @ step
            x = guess + 0.5 * (drift(guess, covariance) - first)
        bond = coupons @ np.exp(-to_payments @ np.maximum(q * x, 0.0) ** (1.0 / q))
        # The payer, then parity: it pays nothing near zero rates, where the scheme is poor.
        return np.maximum(1.0 - bond, 0.0) + swap

    discount = math.exp(-(p.curve_level + 0.5 * p.curve_slope * p.expiry) * p.expiry)
    return discount * _path_mean(payoff, build(steps, p.expiry), 2, romberg, paths, seed)
