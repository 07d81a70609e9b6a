"""Prices four options with known values, on every core."""

import numpy as np
import polars as pl

import fewpaths as fp

indices = fp.BlackScholes(
    spot=1,
    vol=[0.1155, 0.2068, 0.1453, 0.1799, 0.1559, 0.1462, 0.1568],
    rate=0.063,
    dividend_yield=[0.0169, 0.0239, 0.0136, 0.0192, 0.0081, 0.0362, 0.0166],
    correlation=[
        [1, 0.35, 0.1, 0.27, 0.04, 0.17, 0.71],
        [0.35, 1, 0.39, 0.27, 0.5, -0.08, 0.15],
        [0.1, 0.39, 1, 0.53, 0.7, -0.23, 0.09],
        [0.27, 0.27, 0.53, 1, 0.46, -0.22, 0.32],
        [0.04, 0.5, 0.7, 0.46, 1, -0.29, 0.13],
        [0.17, -0.08, -0.23, -0.22, -0.29, 1, -0.03],
        [0.71, 0.15, 0.09, 0.32, 0.13, -0.03, 1],
    ],
)
rank = np.arange(100)
correlation = np.minimum.outer(rank, rank) / 100 - 0.05
np.fill_diagonal(correlation, 1)
hundred = fp.BlackScholes(
    spot=70 + rank / 2, vol=0.1, rate=0.1, dividend_yield=0.001, correlation=correlation
)

cases = {
    "seven-index basket": (
        indices,
        fp.Basket(weights=[0.1, 0.15, 0.15, 0.05, 0.2, 0.1, 0.25], strike=1, maturity=1),
        0.0622168,
    ),
    "100-asset basket": (
        hundred,
        fp.Basket(weights=[0.01] * 100, strike=105, maturity=1),
        2.000149,
    ),
    "stochastic-volatility put": (
        fp.Heston(spot=80, v0=0.09, kappa=4, theta=0.09, vol_of_vol=0.4, correlation=0),
        fp.European(strike=100, maturity=0.5, kind="put"),
        21.430016,
    ),
    "CEV average": (
        fp.CEV(spot=100, vol=0.3, beta=0.6, rate=0.05),
        fp.Asian(strike=102.542192752048, maturity=1),
        6.737319,
    ),
}

frame = pl.concat(
    fp.price(model, contract, rtol=1e-4).with_columns(case=pl.lit(name), truth=truth)
    for name, (model, contract, truth) in cases.items()
).select("case", "price", "truth", "error", "converged", "paths", "steps", "seconds")

with pl.Config(tbl_width_chars=120, tbl_hide_dataframe_shape=True):
    print(frame)
