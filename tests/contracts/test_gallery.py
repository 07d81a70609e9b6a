"""Each script in `examples/scripts/` against a value that owes nothing to the library."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, special, stats

import fewpaths as fp
import note_oracles
import oracles
from helpers import assert_covers, one

GALLERY = Path(__file__).parents[2] / "examples" / "scripts"
EXACT = 1e-8


def log_moves(model, span, rng, paths):
    """Of correlated assets, a row for each."""
    vols, yields = np.array(model.vol)[:, None], np.array(model.dividend_yield)[:, None]
    correlation = np.array(model.correlation)
    if correlation.ndim == 0:
        correlation = np.where(np.eye(len(vols)), 1, correlation)
    independent = rng.standard_normal((len(vols), paths))
    normals = np.einsum("ij,jp->ip", np.linalg.cholesky(correlation), independent)
    return (model.rate - yields - vols**2 / 2) * span + vols * np.sqrt(span) * normals


def sampled(values):
    return values.mean(), 3 * stats.sem(values)


def step_down_phoenix(model, dates, triggers, missed_so_far, **terms):
    note = fp.Autocall(dates=dates, trigger=triggers, memory=True, **terms)
    return note_oracles.autocall(model, note, missed=int(missed_so_far)).value.sum(), EXACT


def worst_of_knock_in(model, days, coupon, knock_in, paths=200_000):
    rng, logs, lowest, paid = np.random.default_rng(1), np.zeros((2, paths)), np.zeros(paths), []
    for quarter in range(1, 5):
        for _ in range(63):
            logs += log_moves(model, days[0], rng, len(lowest))
            lowest = np.minimum(lowest, logs.min(0))
        called, discount = logs.min(0) >= 0, np.exp(-model.rate * quarter / 4)
        paid.append(np.full(called.sum(), discount * (1 + coupon * quarter)))
        logs, lowest = logs.compress(~called, 1), lowest[~called]
    paid.append(discount * np.where(lowest < np.log(knock_in), np.exp(logs.min(0)), 1))
    return sampled(np.concatenate(paid))


def target_redemption_forward(model, target, gained_so_far, **terms):
    room = target - gained_so_far
    return note_oracles.target_forward(model, target=room, last="capped", **terms), EXACT


def accumulator(model, dates, strike, knock_out, gearing):
    """A strip of forwards, each knocked out on the fixings up to its own."""

    def purchase(spots):
        return np.where(spots < strike, gearing, 1) * (spots - strike)

    strip = [
        oracles.survivors(model, time, None, knock_out, fixings, purchase, [strike])[0]
        for fixings, time in enumerate(dates, 1)
    ]
    return sum(strip), EXACT


def range_accrual(model, days, lower, upper, coupon):
    """A bond and a strip of digitals."""
    days = np.reshape(days, (4, 63))
    forwards = model.spot * np.exp((model.rate - model.dividend_yield) * days)
    above = [oracles.black_digital(forwards, k, model.vol * np.sqrt(days)) for k in (lower, upper)]
    discounts = np.exp(-model.rate * days[:, -1])
    return coupon * (above[0] - above[1]).mean(1) @ discounts + discounts[-1], EXACT


def window_barrier(model, opens, closes, maturity, strike, barrier):
    """Over the log prices at both ends of the window, with the bridge's chance of staying below."""
    vol, growth, top = model.vol, model.rate - model.dividend_yield, np.log(barrier / model.spot)
    x, weights = oracles._nodes(-2.5, top, [], 0.1)

    def density(moves, span):
        return stats.norm.pdf(moves, (growth - vol**2 / 2) * span, vol * np.sqrt(span))

    window, rest = closes - opens, maturity - closes
    spared = -special.expm1(-2 * np.outer(top - x, top - x) / (vol**2 * window))
    masses = weights * ((density(x[:, None] - x, window) * spared) @ (weights * density(x, opens)))
    calls = oracles.black(model.spot * np.exp(x + growth * rest), strike, vol * np.sqrt(rest))
    return np.exp(-model.rate * maturity) * masses @ calls, EXACT


def himalaya(model, dates, paths=2_000_000):
    rng, logs, locked = np.random.default_rng(2), np.zeros((3, paths)), 0
    for span in np.diff(dates, prepend=0):
        logs += log_moves(model, span, rng, paths)
        locked += np.expm1(logs.max(0))
        logs[logs.argmax(0), np.arange(paths)] = -np.inf
    return sampled(np.exp(-model.rate * dates[-1]) * np.maximum(locked / 3, 0))


def callable_worst_of(model, dates, coupon):
    """Backward on a grid in two independent Brownian motions. The dates are evenly spaced."""

    def value(spacing):
        x, span, rho = (
            np.arange(-round(8 / spacing), round(8 / spacing) + 1) * spacing,
            dates[0],
            model.correlation,
        )
        kernel = stats.norm.pdf(x[np.abs(x) < 3.5], scale=np.sqrt(span)) * spacing
        noises, held = (x[:, None], rho * x[:, None] + np.sqrt(1 - rho**2) * x), None
        for time in reversed(dates):
            logs = [
                (model.rate - v**2 / 2) * time + v * w
                for v, w in zip(model.vol, noises, strict=True)
            ]

            def above(level, logs=logs):
                """The share of each cell."""
                gaps = [
                    (own - np.log(level)) / (v * spacing)
                    for own, v in zip(logs, model.vol, strict=True)
                ]
                return np.clip(0.5 + gaps[0], 0, 1) * np.clip(0.5 + gaps[1], 0, 1)

            worst = np.exp(np.minimum(*logs))
            rest = worst + (1 - worst) * above(0.6) if held is None else np.minimum(held, 1)
            held = np.exp(-model.rate * span) * (rest + coupon * above(0.7))
            for own in kernel[:, None], kernel[None]:
                held = signal.fftconvolve(held, own, "same")
        return held[len(x) // 2, len(x) // 2]

    return (fine := value(0.025)), abs(fine - value(0.05))


# Each gives a value and its error. With it is the tolerance that the script is priced to.
ORACLES = {
    step_down_phoenix: 1e-4,
    worst_of_knock_in: 3e-4,
    target_redemption_forward: 1e-3,
    accumulator: 1e-3,
    range_accrual: 1e-4,
    window_barrier: 1e-3,
    himalaya: 1e-3,
    callable_worst_of: 5e-4,
}


@pytest.mark.parametrize(("oracle", "rtol"), ORACLES.items())
def test_a_script_has_its_value(oracle, rtol):
    example = runpy.run_path(str(GALLERY / f"{oracle.__name__}.py"))
    model, contract = example["model"], example["contract"]
    truth, slack = oracle(model, **contract.params)
    row = one(model, contract, rtol=rtol, atol=0, max_work=1e9, seed=1)
    assert_covers(row, truth, slack)
    assert row["error"] <= rtol * (abs(truth) + row["error"] + slack)
    assert slack <= 4e-3 * abs(truth)


def test_every_script_has_an_oracle():
    assert {file.stem for file in GALLERY.glob("*.py")} == {oracle.__name__ for oracle in ORACLES}


@pytest.mark.parametrize("file", sorted(GALLERY.glob("*.py")), ids=lambda file: file.stem)
def test_a_script_prints_its_price_when_run(file, capsys):
    runpy.run_path(str(file), run_name="__main__")
    assert "price" in capsys.readouterr().out
