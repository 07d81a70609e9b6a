"""Early exercise on one lognormal asset, by quadrature from date to date on a grid in its log."""

import itertools
import math

import numpy as np
from scipy import interpolate, signal, stats

import fewpaths as fp
from market_oracles import drops


def _kernel(model, span, spacing):
    """The chances of the log's moves over `span`, on the grid and centred."""
    mean = getattr(model, "intensity", 0) * span
    size, spread = getattr(model, "jump_mean", 0), getattr(model, "jump_vol", 0)
    counts = np.arange(1 + (stats.poisson.isf(1e-12, mean) if mean else 0))[:, None]
    drift = (model.rate - model.dividend_yield - model.vol**2 / 2) * span
    centres = drift - mean * math.expm1(size + spread**2 / 2) + counts * size
    deviations = np.sqrt(model.vol**2 * span + counts * spread**2)
    half = math.ceil(np.max(np.abs(centres) + deviations * (7.5 + deviations)) / spacing)
    densities = stats.norm.pdf(np.arange(-half, half + 1) * spacing, centres, deviations)
    return (stats.poisson.pmf(counts, mean) * densities).sum(0) * spacing


def backward(model, payoff, dates, spacing, before_drops=False):
    """The values today of holding on, at the spot and its neighbours, with exercise on `dates`;
    and for each date, the grid's spots with the gain of stopping there."""
    life = dates[-1]
    paid = {row[0]: row[1:] for row in drops(model.dividends, life)} if model.dividends else {}
    jumps = getattr(model, "intensity", 0) and model.jump_mean**2 + model.jump_vol**2
    variance = model.vol**2 * life + jumps * (1 + getattr(model, "intensity", 0) * life)
    reach = 7 * math.sqrt(variance) + variance + abs(model.rate - model.dividend_yield) * life
    half = math.ceil((reach + 3 * sum(c / model.spot + p for c, p in paid.values())) / spacing)
    spots = model.spot * np.exp(np.arange(-half, half + 1) * spacing)
    values, kernels, gains = payoff(spots), {}, {}
    times = sorted({0.0, *dates, *paid})
    for start, end in reversed(list(itertools.pairwise(times))):
        if end in dates:
            gains[end] = spots, payoff(spots) - values
            values = np.maximum(values, payoff(spots))
        if end in paid:
            after = np.maximum(spots * (1 - paid[end][1]) - paid[end][0], 0)
            below = values[0] + (after - spots[0]) * np.diff(values[:2]) / np.diff(spots[:2])
            inside = interpolate.CubicSpline(spots, values)(np.maximum(after, spots[0]))
            values = np.where(after < spots[0], below, inside) if end < life else payoff(after)
            values = np.maximum(values, payoff(spots)) if before_drops else values
        if (span := round(end - start, 12)) not in kernels:
            kernels[span] = _kernel(model, end - start, spacing) * math.exp(-model.rate * span)
        # Beyond the grid the value is linear in the spot.
        growths = np.expm1(np.arange(1, len(kernels[span]) // 2 + 1) * spacing)
        low = values[0] + (values[1] - values[0]) / growths[0] * (1 / (1 + growths[::-1]) - 1)
        high = values[-1] + (values[-1] - values[-2]) * growths * (1 + 1 / growths[0])
        values = signal.correlate(np.concatenate([low, values, high]), kernels[span], "valid")
    return values[half - 1 : half + 2], gains


def _with_slopes(model, values, spacing):
    first, second = (values[2] - values[0]) / (2 * spacing), np.diff(values, 2)[0] / spacing**2
    return np.array([values[1], first / model.spot, (second - first) / model.spot**2])


def _american(model, payoff, life, steps):
    paid = [row[0] for row in drops(model.dividends, life)] if model.dividends else []
    dates = []
    for start, end in itertools.pairwise(sorted({0.0, *paid, life})):
        count = math.ceil(16 * (end - start) / life) * steps // 16
        dates += np.linspace(start, end, count + 1)[1:].tolist()
    spacing = model.vol * math.sqrt(np.diff([0, *dates]).min()) / 2
    return _with_slopes(model, backward(model, payoff, dates, spacing, True)[0], spacing)


def values(model, contract):
    """The price, delta and gamma of holding on today, with a bound on their own errors."""
    side, life = 1 if contract.kind == "call" else -1, contract.maturity

    def payoff(spots):
        return np.maximum(side * (spots - contract.strike), 0)

    if isinstance(contract, fp.American):
        held = np.array([_american(model, payoff, life, steps) for steps in (256, 512, 1024, 2048)])
        limits = 2 * held[1:] - held[:-1]
        return limits[-1], np.abs(np.diff(limits, axis=0)).max(axis=0) + 1e-9
    given = contract.exercise
    dates = [life * (k / given) for k in range(1, given + 1)] if isinstance(given, int) else given
    paid = [row[0] for row in drops(model.dividends, life)] if model.dividends else []
    shortest, dates = np.diff(sorted({0, *dates, *paid, life})).min(), sorted({*dates, life})
    spacings = model.vol * min(math.sqrt(life) / 100, math.sqrt(shortest) / 2) / np.array([1, 2, 4])
    found = [_with_slopes(model, backward(model, payoff, dates, own)[0], own) for own in spacings]
    return found[-1], np.abs(np.diff(found, axis=0)).max(axis=0) / 2 + 1e-9


def price(model, contract):
    """With a bound on its own error."""
    (held, *_), (error, *_) = values(model, contract)
    today = (model.spot - contract.strike) * (1 if contract.kind == "call" else -1)
    return max(held, today) if isinstance(contract, fp.American) else held, error
