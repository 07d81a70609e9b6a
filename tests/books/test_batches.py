"""Rows that are read as columns give what the same rows give one by one."""

import pickle
import warnings

import numpy as np
import polars as pl
import pytest

import fewpaths as fp
from fewpaths._books import batches

MARKET = {
    "pair": fp.BlackScholes(spot=[100, 95], vol=0.2, correlation=0.3),
    "curved": fp.CEV(spot=100, vol=0.2, beta=0.7, rate=fp.Curve(times=[1, 2], zero_rates=[0, 0.1])),
}
RATES = {"rate": (-0.01, 0.1), "dividend_yield": (0, 0.05)}
MODELS = {
    "BlackScholes": {"spot": (90, 110), "vol": (0, 0.4), **RATES},
    "CEV": {"spot": (90, 110), "vol": (0.1, 0.4), "beta": (0, 1), **RATES},
    "Heston": {"spot": (90, 110), "kappa": (0, 3), "correlation": (-1, 1), **RATES}
    | dict.fromkeys(["v0", "theta", "vol_of_vol"], (0.01, 0.3)),
    "SABR": {"forward": (90, 110), "beta": (0, 1), "correlation": (-1, 1), "rate": (0, 0.1)}
    | dict.fromkeys(["alpha", "nu"], (0.1, 0.5)),
    "curved": {},
}
CONTRACTS = [
    {"contract": "European", "kind": "put"},
    {"contract": "Digital"},
    {"contract": "Asian"},
    {"contract": "Asian", "fixings": "7"},
    {"contract": "Asian", "fixings": "[0.1, 0.2]"},
    {"contract": "Asian", "fixings": "3", "past_fixings": "[90]"},
]
ODD = ["0", "0.5", "1", "-1", "20%", "7", "400", "x", "n/a", None, "1e400", "2027-12-21", "46700"]


def book(count, odd):
    rng, rows = np.random.default_rng(count), []
    kinds = [({"model": m} | c, MODELS[m]) for m in MODELS for c in CONTRACTS]
    kinds += [({"model": "pair", "contract": name}, {}) for name in ("Spread", "European")]
    kinds += [({"model": "pair", "contract": "Basket", "weights": "[0.5, 0.5]"}, {})]
    for cells, own in kinds:
        ranges = own | {"strike": (50, 150), "maturity": (0.3, 3), "quantity": (-5, 5)}
        for _ in range(count):
            rows.append(
                cells | {name: f"{rng.uniform(*ends):.5f}" for name, ends in ranges.items()}
            )
            if rng.random() < odd:
                rows[-1][rng.choice(list(ranges))] = rng.choice(ODD)
    return pl.DataFrame(rows, infer_schema_length=None).sample(fraction=1, shuffle=True, seed=0)


def run(frame, call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        read = pickle.loads(pickle.dumps(fp.Book.read(frame, market=MARKET, as_of="2026-12-21")))
        result = call(read).drop("seconds")
    return sum(len(b.rows) for b in read._batches), result, {str(w.message) for w in caught}


@pytest.mark.parametrize(
    ("count", "odd", "call"),
    [
        (100, 0.05, lambda book: book.price(fp.Expansion())),
        (20, 0, lambda book: book.price(fp.Expansion(order=1), threads=1)),
        (20, 0.02, lambda book: book.price(fp.MonteCarlo(steps=2, paths=16))),
        (17, 0, lambda book: book.greeks("rho", fp.Expansion())),
    ],
)
def test_the_same_bits_problems_and_warnings(count, odd, call, monkeypatch):
    frame = book(count, odd)
    batched, result, warned = run(frame, call)
    monkeypatch.setattr(batches, "_FEWEST", 10**9)
    none, expected, expected_warnings = run(frame, call)
    assert (batched > 0.4 * len(frame), none) == (True, 0)
    assert result.equals(expected)
    assert result.schema == expected.schema
    assert warned == expected_warnings


def test_a_failed_expansion_is_that_row_s_problem_alone():
    market = {"m": fp.SDE("dX = X**2*dt + dW", initial={"X": 1})}
    terms = {"model": "m", "contract": "European", "strike": 1.0}
    read = fp.Book.read(pl.DataFrame({"maturity": [0.1] * 19 + [2]} | terms), market=market)
    with pytest.warns(UserWarning, match="1 of 20 rows have no result.*row 19: X"):
        frame = read.price(fp.Expansion(order=1))
    assert len(read._batches) == 1
    assert frame["price"].is_null().to_list() == [False] * 19 + [True]
