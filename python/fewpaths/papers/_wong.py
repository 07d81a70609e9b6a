"""Wong (2000): Milstein's scheme, Lévy areas and antithetics, on rainbow options."""

import functools
import math
import zlib
from typing import Any

import numpy as np

import fewpaths as fp

from ._figure import Figure, Row, figure

# The thesis compounds these yearly, and its other rates continuously.
_RATE, _DIVIDEND = math.log(1.1), math.log(1.05)
_INDICES = [
    [1, 0.35, 0.1, 0.27, 0.04, 0.17, 0.71],
    [0.35, 1, 0.39, 0.27, 0.5, -0.08, 0.15],
    [0.1, 0.39, 1, 0.53, 0.7, -0.23, 0.09],
    [0.27, 0.27, 0.53, 1, 0.46, -0.22, 0.32],
    [0.04, 0.5, 0.7, 0.46, 1, -0.29, 0.13],
    [0.17, -0.08, -0.23, -0.22, -0.29, 1, -0.03],
    [0.71, 0.15, 0.09, 0.32, 0.13, -0.03, 1],
]


def _large(size: int, vol: float) -> tuple[fp.BlackScholes, fp.Basket]:
    order = np.arange(size)
    correlation = np.minimum.outer(order, order) / size - 0.05
    np.fill_diagonal(correlation, 1)
    model = fp.BlackScholes(
        spot=70 + order / 2, vol=vol, rate=0.1, dividend_yield=vol / 100, correlation=correlation
    )
    return model, fp.Basket(weights=[1 / size] * size, strike=60, maturity=1)


@functools.cache
def _options() -> dict[str, tuple[Any, Any]]:
    """With the parameters that give the thesis's prices, where those it prints do not."""
    assets = functools.partial(fp.BlackScholes, spot=100, rate=_RATE, dividend_yield=_DIVIDEND)
    indices = fp.BlackScholes(
        spot=1,
        vol=[0.1155, 0.2068, 0.1453, 0.1799, 0.1559, 0.1462, 0.1568],
        rate=0.063,
        dividend_yield=[0.0169, 0.0239, 0.0136, 0.0192, 0.0081, 0.0362, 0.0166],
        correlation=_INDICES,
    )
    weights = [0.1, 0.15, 0.15, 0.05, 0.2, 0.1, 0.25]
    return {
        "test_call": (assets(vol=0.1), fp.European(strike=100, maturity=0.5)),
        "basket_2": (
            assets(vol=0.1, dividend_yield=[_DIVIDEND, 0]),
            fp.Basket(weights=[1, 1], strike=200, maturity=0.5),
        ),
        "basket_7": (indices, fp.Basket(weights=weights, strike=1, maturity=1)),
        "basket_50": _large(50, 0.2),
        "basket_100": _large(100, 0.1),
        "spread": (assets(vol=[0.2, 0.1]), fp.Spread(strike=2, maturity=0.5)),
        "dual_strike": (
            assets(vol=[0.2, 0.2], correlation=0.5),
            fp.DualStrike(strikes=[90, 90], maturity=0.5),
        ),
        "stochastic_volatility_put": (
            fp.Heston(spot=80, v0=0.09, kappa=4, theta=0.09, vol_of_vol=0.4, correlation=0),
            fp.European(strike=100, maturity=0.5, kind="put"),
        ),
    }


def _scheme(row: Row) -> fp.Euler | fp.Milstein:
    if row["scheme"] in ("euler", "milstein"):
        return fp.Euler() if row["scheme"] == "euler" else fp.Milstein()
    return fp.Milstein(area=row["scheme"], terms=row["terms"])


def _moment(row: Row) -> float:
    integral = fp.SDE("dX = dW1; dY = X*dW2", initial={"X": 0, "Y": 0})
    values = fp.simulate(integral, 1, paths=row["draws"], scheme=_scheme(row), steps=1)["Y"]
    moments: dict[str, Any] = {
        "mean": values.mean(),
        "variance": values.var(),
        "skewness": values.skew(),
        "kurtosis": values.kurtosis(fisher=False),
    }
    return float(moments[row["quantity"]])


def _correlation(row: Row) -> float:
    model, call = _options()["test_call"]
    ends = fp.simulate(model, call.maturity, paths=400_000, steps=30, antithetic="eav4")["S"]
    payoffs = np.maximum(ends.to_numpy().reshape(-1, 4) - call.strike, 0)
    first, second = (int(word) - 1 for word in row["case"].split()[1::2])
    return float(np.corrcoef(payoffs[:, first], payoffs[:, second])[0, 1])


def compute(row: Row) -> Figure:
    if row["option"] is None:
        return Figure((_correlation if row["quantity"] == "correlation" else _moment)(row))
    model, contract = _options()[row["option"]]
    if row["scheme"] is None:
        return figure(fp.price(model, contract, rtol=1e-4))
    # The thesis counts an orbit as one path, and draws each figure's paths anew.
    paths = row["draws"] * {None: 1, "cav": 2, "eav4": 4}[row["antithetic"]]
    method = fp.MonteCarlo(
        scheme=_scheme(row), steps=row["steps"], paths=paths, antithetic=row["antithetic"]
    )
    return figure(fp.price(model, contract, method, seed=zlib.crc32(row["case"].encode())))
