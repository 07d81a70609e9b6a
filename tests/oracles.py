"""Prices by routes that share nothing with the library: closed forms and quadrature."""

import itertools

import numpy as np
from scipy import integrate, optimize, sparse, stats
from scipy.special import ndtr


def black(forward, strike, deviation, kind="call"):
    """Undiscounted, as are all prices here that take a forward."""
    side = 1 if kind == "call" else -1
    d = np.log(forward / strike) / deviation + deviation / 2
    return side * (forward * ndtr(side * d) - strike * ndtr(side * (d - deviation)))


def black_digital(forward, strike, deviation, kind="call"):
    side = 1 if kind == "call" else -1
    return ndtr(side * (np.log(forward / strike) / deviation - deviation / 2))


def gaussian_mean(function, points=()):
    """E[function(Z)] for a standard normal Z; `points` are where it is not smooth."""
    return integrate.quad(
        lambda z: function(z) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi),
        -12,
        12,
        points=[point for point in (0, *points) if abs(point) < 12],
        epsabs=1e-13,
        epsrel=1e-11,
        limit=400,
    )[0]


def two_assets(forwards, deviations, rho, strike, payoff):
    """A call on the "spread" or the "best" of two lognormals, given the second and then over it."""
    (f1, f2), (s1, s2) = forwards, deviations

    def given(z):
        first = f1 * np.exp(rho * s1 * z - (rho * s1) ** 2 / 2)
        second = f2 * np.exp(s2 * z - s2**2 / 2)
        level = second + strike if payoff == "spread" else max(second, strike)
        sure = 0 if payoff == "spread" else level - strike
        return sure + (
            black(first, level, s1 * np.sqrt(1 - rho**2)) if level > 0 else first - level
        )

    return gaussian_mean(given, [(np.log(abs(strike) / f2) + s2**2 / 2) / s2] if strike else [])


def cev_call(spot, vol, beta, rate, strike, maturity):
    """Discounted, by the noncentral chi-square formula, with absorption at zero."""
    growth = 2 * rate * (1 - beta) * maturity
    clock = maturity * (-np.expm1(-growth) / growth if growth else 1)
    x = 1 / ((1 - beta) ** 2 * vol**2 * clock)
    discounted = strike * np.exp(-rate * maturity)
    y, degrees = x * (discounted / spot) ** (2 * (1 - beta)), 1 / (1 - beta)
    return spot * stats.ncx2.sf(y, degrees + 2, x) - discounted * stats.ncx2.cdf(x, degrees, y)


def heston_call(model, strike, maturity):
    """Discounted, by Lewis's Fourier integral."""
    kappa, xi, rho = model.kappa, model.vol_of_vol, model.correlation
    forward = model.spot * np.exp((model.rate - model.dividend_yield) * maturity)

    def integrand(u):
        b = kappa - rho * xi * (1j * u + 0.5)
        d = np.sqrt(b * b + xi * xi * (u * u + 0.25))
        low, decay = -(u * u + 0.25) / (b + d), np.exp(-d * maturity)
        g = xi * xi * low / (b + d)
        level = low * maturity - 2 / xi**2 * np.log((1 - g * decay) / (1 - g))
        exponent = kappa * model.theta * level + model.v0 * low * (1 - decay) / (1 - g * decay)
        return np.exp(exponent + 1j * u * np.log(forward / strike)).real / (u * u + 0.25)

    edges = np.concatenate([[0], np.geomspace(0.25, 2e5, 400)])
    nodes, weights = np.polynomial.legendre.leggauss(32)
    half = np.diff(edges)[:, None] / 2
    total = np.sum(half * weights * integrand(edges[:-1, None] + half * (nodes + 1)))
    return np.exp(-model.rate * maturity) * (forward - np.sqrt(forward * strike) * total / np.pi)


def hull_white_bond_option(discount, sigma, decay, maturity, times, cashflows, strike, kind):
    """Discounted; given the one Gaussian factor, every bond price is known."""
    times, cashflows = np.array(times), np.array(cashflows)
    state = sigma * np.sqrt(-np.expm1(-2 * decay * maturity) / (2 * decay))
    deviations = -np.expm1(-decay * (times - maturity)) / decay * state
    values = cashflows * np.array([discount(time) for time in times]) / discount(maturity)
    root = optimize.brentq(
        lambda z: values @ np.exp(deviations * z - deviations**2 / 2) - strike, -60, 60
    )
    side = 1 if kind == "call" else -1
    paid = values @ ndtr(side * (deviations - root)) - strike * ndtr(-side * root)
    return discount(maturity) * side * paid


def slope(function, step):
    """The derivative at 0, to fourth order."""
    near, far = (function(k * step) - function(-k * step) for k in (1, 2))
    return (8 * near - far) / (12 * step)


def barrier(model, contract):
    """Discounted and continuous, under Black-Scholes: by reflection, and by integrating the density
    of the time of the hit. The spot must be on the live side."""
    spot, vol, rate, life = model.spot, model.vol, model.rate, contract.maturity
    side, up = 1 if contract.kind == "call" else -1, 1 if contract.knock.startswith("up") else -1
    deviation = vol * np.sqrt(life)
    drift = (rate - model.dividend_yield) * life / deviation - deviation / 2
    edge = np.log(contract.barrier / spot) / deviation

    def paid(z):
        return max(side * (spot * np.exp(deviation * (z + drift)) - contract.strike), 0)

    def alive(z):
        return -np.expm1(-2 * edge * (edge - z - drift)) if up * (edge - z - drift) > 0 else 0

    kinks = edge - drift, np.log(contract.strike / spot) / deviation - drift
    discount = np.exp(-rate * life)
    if contract.knock.endswith("in"):
        return discount * gaussian_mean(
            lambda z: paid(z) + alive(z) * (contract.rebate - paid(z)), kinks
        )

    # The hit is at the share (edge / x)² of the life.
    def hit(x):
        share = (edge / x) ** 2
        exponent = -x * x / 2 + edge * drift - (drift**2 / 2 + rate * life) * share
        return np.sqrt(2 / np.pi) * np.exp(exponent)

    near = [abs(edge) * k for k in (3, 30)]
    touch = integrate.quad(hit, abs(edge), abs(edge) + 40, points=[x for x in near if x < 40])[0]
    return discount * gaussian_mean(lambda z: alive(z) * paid(z), kinks) + contract.rebate * touch


def lookback(model, contract):
    """Discounted and continuous, under Black-Scholes, from the law of the extreme."""
    spot, life, strike = model.spot, contract.maturity, contract.strike
    up = 1 if (contract.kind == "call") == bool(strike) else -1
    deviation, growth = model.vol * np.sqrt(life), (model.rate - model.dividend_yield) * life
    drift, past = growth - deviation**2 / 2, contract.past_extreme or spot

    def passes(x):
        mirrored = np.exp(2 * drift * x / deviation**2) * ndtr(up * (-drift - x) / deviation)
        return spot * np.exp(x) * (ndtr(up * (drift - x) / deviation) + mirrored)

    level = up * max(up * past, up * (strike or past))
    start = np.log(level / spot)
    beyond = abs(integrate.quad(passes, start, start + up * 12 * deviation, epsabs=1e-12)[0])
    sure = up * (level - (strike or spot * np.exp(growth)))
    return np.exp(-model.rate * life) * (beyond + sure)


def _heston_transform(model, pieces):
    """`E exp(Σ a Δ log S)` over `pieces`, each a span and its `a`."""
    kappa, xi, level, slope = model.kappa, model.vol_of_vol, 0, 0
    for span, a in reversed(pieces):
        b = kappa - model.correlation * xi * a
        d = np.sqrt(b * b - xi * xi * (a * a - a) + 0j)
        low, high, decay = (b - d) / xi**2, (b + d) / xi**2, np.exp(-d * span)
        g = (slope - low) / (slope - high + 1e-300)
        integral = low * span - 2 / xi**2 * np.log((1 - g * decay) / (1 - g))
        level += kappa * model.theta * integral + a * (model.rate - model.dividend_yield) * span
        slope = (low - high * g * decay) / (1 - g * decay)
    return np.exp(level + slope * model.v0)


def _lewis(transform, strike):
    """A call on `X`, from `transform(a) = E[weight · X^a]`."""
    edges = np.concatenate([[0], np.geomspace(0.25, 2e5, 400)])
    nodes, weights = np.polynomial.legendre.leggauss(32)
    half = np.diff(edges)[:, None] / 2
    u = edges[:-1, None] + half * (nodes + 1)
    values = (transform(0.5 + 1j * u) * strike ** (0.5 - 1j * u)).real / (u * u + 0.25)
    return transform(1.0).real - np.sum(half * weights * values) / np.pi


def heston_geometric_call(model, strike, maturity, fixings):
    """Discounted, on the geometric average over equal intervals."""

    def transform(a):
        pieces = [(maturity / fixings, a * (1 - k / fixings)) for k in range(fixings)]
        return _heston_transform(model, pieces)

    return np.exp(-model.rate * maturity) * model.spot * _lewis(transform, strike / model.spot)


def heston_forward_start(model, contract):
    """Discounted, for a call."""
    start, life = contract.start, contract.maturity

    def transform(a):
        return _heston_transform(model, [(start, 1.0), (life - start, a)])

    return np.exp(-model.rate * life) * model.spot * _lewis(transform, contract.moneyness)


def _nodes(low, high, kinks, width):
    """Gauss's nodes and weights on panels no wider than `width`."""
    ends = np.unique(np.clip([low, high, *kinks], low, high))
    edges = [np.linspace(a, b, int((b - a) / width) + 2)[:-1] for a, b in itertools.pairwise(ends)]
    edges = np.concatenate([*edges, [high]])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def survivors(model, life, lower, upper, fixings, payoff, kinks=()):
    """Discounted, under Black-Scholes: `payoff` of the final price if it stays between the
    barriers, and 1 paid at the hit. From date to date by quadrature, or if continuous by the sine
    series."""
    deviation, rate = model.vol * np.sqrt(life), model.rate
    drift = (rate - model.dividend_yield) * life - deviation**2 / 2
    low = max(np.log(lower / model.spot) if lower else -np.inf, min(drift, 0) - 9 * deviation)
    far = max(drift, 0) + 9 * deviation + deviation**2
    high = min(np.log(upper / model.spot) if upper else np.inf, far)
    step = deviation / np.sqrt(fixings or 1)
    x, weights = _nodes(
        low,
        high,
        np.log(np.array(kinks) / model.spot),
        3 * step if fixings else min(step, high - low) / 4,
    )
    paid = np.exp(-rate * life) * payoff(model.spot * np.exp(x))
    if fixings is None:
        tilt, waves = drift / deviation**2, np.pi * np.arange(1, 400) / (high - low)
        decays = (waves**2 + tilt**2) * deviation**2 / 2
        modes = 2 / (high - low) * np.sin(-waves * low) * np.exp(-decays)
        density = np.exp(tilt * x) * (np.sin(np.outer(x - low, waves)) @ modes)
        # Paid at a hit at any time, less what that is worth at maturity to those that survive.
        root = np.sqrt(tilt**2 + 2 * rate * life / deviation**2 + 0j)

        def perpetual(y):
            ends = np.exp(tilt * (low - y)) * np.sinh(root * (high - y))
            ends += np.exp(tilt * (high - y)) * np.sinh(root * (y - low))
            return (ends / np.sinh(root * (high - low))).real

        later = np.exp(-rate * life) * weights * density @ perpetual(x)
        return weights * density @ paid, perpetual(0.0) - later
    kernel = stats.norm.pdf(x[:, None] - x, drift / fixings, step) * weights[:, None]
    kernel = sparse.csr_array(kernel * (kernel > 1e-17))
    masses, alive = stats.norm.pdf(x, drift / fixings, step) * weights, [1.0]
    for _ in range(fixings):
        alive.append(masses.sum())
        last, masses = masses, kernel @ masses
    return last @ paid, -np.diff(alive) @ np.exp(-rate * life * np.arange(1, fixings + 1) / fixings)
