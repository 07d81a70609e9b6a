"""Derivative prices by simulation, with few paths and an error bound that holds."""

from ._contracts import (
    Asian,
    Basket,
    BestOf,
    Digital,
    DualStrike,
    European,
    RangeDigital,
    Spread,
    WorstOf,
)
from ._core import NumericalError, __version__
from ._methods import Euler, Milstein, MonteCarlo, PseudoRandom
from ._models import CEV, SABR, BlackScholes, Heston
from ._payoff import Payoff
from ._price import price
from ._sde import SDE
from ._simulate import simulate

__all__ = [
    "CEV",
    "SABR",
    "SDE",
    "Asian",
    "Basket",
    "BestOf",
    "BlackScholes",
    "Digital",
    "DualStrike",
    "Euler",
    "European",
    "Heston",
    "Milstein",
    "MonteCarlo",
    "NumericalError",
    "Payoff",
    "PseudoRandom",
    "RangeDigital",
    "Spread",
    "WorstOf",
    "__version__",
    "price",
    "simulate",
]
