"""Derivative prices by simulation, with few paths and an error bound that holds."""

from . import plot
from ._books.book import Book
from ._compare import compare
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
from ._curves import Curve, VolCurve
from ._density import density
from ._extremes import Barrier, Lookback
from ._greeks import greeks
from ._hjm import HJM
from ._methods import Expansion, MonteCarlo
from ._models import CEV, SABR, BlackScholes, Heston
from ._payoff import Payoff
from ._price import price
from ._rates import BondOption, Swaption
from ._samplers import TBBA, FullTree, PseudoRandom, Sobol
from ._schemes import Euler, Kusuoka, Milstein, NinomiyaVictoir
from ._sde import SDE
from ._simulate import simulate

__all__ = [
    "CEV",
    "HJM",
    "SABR",
    "SDE",
    "TBBA",
    "Asian",
    "Barrier",
    "Basket",
    "BestOf",
    "BlackScholes",
    "BondOption",
    "Book",
    "Curve",
    "Digital",
    "DualStrike",
    "Euler",
    "European",
    "Expansion",
    "FullTree",
    "Heston",
    "Kusuoka",
    "Lookback",
    "Milstein",
    "MonteCarlo",
    "NinomiyaVictoir",
    "NumericalError",
    "Payoff",
    "PseudoRandom",
    "RangeDigital",
    "Sobol",
    "Spread",
    "Swaption",
    "VolCurve",
    "WorstOf",
    "__version__",
    "compare",
    "density",
    "greeks",
    "plot",
    "price",
    "simulate",
]
