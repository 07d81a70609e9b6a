"""Dividends, jumps and local volatility, on one thread, in the desk suite's ticks."""

import runpy
from pathlib import Path

import numpy as np
from scipy import stats

import fewpaths as fp
from bench_desk import load, tick, timed, within_budget
from report import at_least, at_most, note

BASIS_POINT, RATE = 1e-4, 0.03
MATURITIES, DEVIATIONS = np.array([1 / 12, 0.25, 1, 2, 5]), np.linspace(-2, 2, 9)

# Each case's budget in ticks, and the options of its call.
SUITE = {
    "dividends-call": (10, {"rtol": 1e-3}),
    "dividends-barrier": (20, {"rtol": 1e-3}),
    "merton-call": (5, {"rtol": 1e-3}),
    "merton-barrier": (50, {"rtol": 1e-3}),
    "bates-call": (20, {"rtol": 1e-3}),
    "bates-asian": (100, {"rtol": 1e-3}),
    "local-vol-quotes": (300, {"rtol": 1e-3, "atol": 1e-3}),
    "local-vol-barrier": (100, {"rtol": 1e-3}),
}


def ssvi(time, x, rho=-0.7):
    """Gatheral and Jacquier's smile, which is free of arbitrage."""
    scaled = x / np.sqrt(0.04 * time * (1 + 0.04 * time))
    return np.sqrt(0.02 * (1 + rho * scaled + np.sqrt((scaled + rho) ** 2 + 1 - rho**2)))


def quotes_come_back(name, cash):
    """Each option out of the money is priced to half a basis point of volatility."""
    dates, lives = np.arange(0.2, 5, 0.5), MATURITIES[:, None]
    forwards = (100 - cash * ((dates <= lives) * np.exp(-RATE * dates)).sum(1))[:, None]
    logs = 0.2 * np.sqrt(lives) * DEVIATIONS
    strikes, vols = forwards * np.exp(RATE * lives + logs), ssvi(lives, logs)
    surface = fp.VolSurface(maturities=MATURITIES, strikes=strikes, vols=vols)
    paid = fp.Dividends(times=dates, cash=cash)
    model = fp.LocalVol(spot=100, surface=surface, rate=RATE, dividends=paid)
    deviations, sides = vols * np.sqrt(lives), np.where(DEVIATIONS < 0, -1, 1)
    upper = deviations / 2 - logs / deviations
    exercised = stats.norm.cdf(sides * upper), stats.norm.cdf(sides * (upper - deviations))
    truths = sides * forwards * (exercised[0] - np.exp(logs) * exercised[1])
    points = forwards * stats.norm.pdf(upper) * np.sqrt(lives) * BASIS_POINT
    misses, errors = [], []
    for (i, j), strike in np.ndenumerate(strikes):
        kind = "put" if sides[j] < 0 else "call"
        option = fp.European(strike=strike, maturity=MATURITIES[i], kind=kind)
        frame = fp.price(model, option, rtol=0, atol=points[i, j] / 2)
        misses.append(abs(frame["price"][0] - truths[i, j]) / points[i, j])
        errors.append(frame["error"][0] / points[i, j])
    at_most(f"quotes given back, {name}: largest miss in bp", max(misses), 2)
    note(f"quotes given back, {name}: largest error in bp", max(errors))


def worst_of():
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples/worst_of_local_vol.py"))
    given, unit = (example["model"], example["contract"]), tick()
    seconds, frame = timed(lambda: fp.price(*given, rtol=0, atol=1e-4, threads=1, max_work=1e11))
    at_most("the worst-of note on three surfaces, to 1e-4: ticks", seconds / unit, 2000)
    at_least("the worst-of note on three surfaces: converged", frame["converged"][0], 1)


def main():
    note("a tick", tick() * 1e3, "ms")
    for case in load(SUITE).values():
        within_budget(case)
    quotes_come_back("no dividends", 0.0)
    quotes_come_back("cash dividends", 1.0)
    worst_of()
