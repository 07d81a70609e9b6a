"""Random Bermudan and American puts and calls, with independent answers."""

import math

import numpy as np

import exercise_oracles
import fewpaths as fp
from cases import Case, spread_out


def _contract(rng, life, deviation):
    kind = str(rng.choice(["call", "put"]))
    terms = {"strike": 100 * math.exp(deviation * rng.uniform(-2, 2)), "maturity": life}
    if rng.integers(2):
        return fp.American(**terms, kind=kind)
    uneven = life * (np.arange(6) + rng.uniform(0.1, 0.9, 6)) / 6
    exercise = int(spread_out(rng, 2, 60)) if rng.integers(4) else uneven
    return fp.Bermudan(**terms, kind=kind, exercise=exercise)


def early_exercise(rng):
    """Rates and yields of either sign, and in a third of the cases dividends."""
    vol, life, count = spread_out(rng, 0.08, 0.6), spread_out(rng, 0.1, 5), rng.integers(1, 5)
    rates = {"rate": rng.uniform(-0.03, 0.1), "dividend_yield": rng.uniform(-0.02, 0.08)}
    times = life * (np.arange(count) + rng.uniform(0.15, 0.85)) / count
    size = spread_out(rng, 0.01, 0.15) / count
    sizes = {"cash": 100 * size} if rng.integers(3) else {"proportional": size}
    paid = None if rng.integers(3) else fp.Dividends(times=times, **sizes)
    model = fp.BlackScholes(spot=100, vol=vol, dividends=paid, **rates)
    contract = _contract(rng, life, vol * math.sqrt(life))
    return Case(model, contract, *exercise_oracles.price(model, contract))


def exercise_with_jumps(rng):
    vol, life, intensity = (
        spread_out(rng, 0.1, 0.4),
        spread_out(rng, 0.2, 2),
        spread_out(rng, 0.05, 5),
    )
    size = min(spread_out(rng, 0.1, 0.3) / math.sqrt(intensity), 0.5)
    jumps = {"jump_mean": size * rng.uniform(-1, 0.3), "jump_vol": size * rng.uniform(0.1, 0.7)}
    rates = {"rate": rng.uniform(0, 0.08), "dividend_yield": rng.uniform(0, 0.05)}
    model = fp.Merton(spot=100, vol=vol, intensity=intensity, **jumps, **rates)
    contract = _contract(rng, life, vol * math.sqrt(life))
    return Case(model, contract, *exercise_oracles.price(model, contract))


FAMILIES = [early_exercise, exercise_with_jumps]
