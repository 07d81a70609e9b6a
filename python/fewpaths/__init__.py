"""Derivative prices by simulation, with few paths and an error bound that holds."""

import importlib
import typing

from . import plot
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
from ._methods import Expansion, MonteCarlo
from ._models import CEV, SABR, BlackScholes, Heston
from ._price import price
from ._samplers import TBBA, FullTree, PseudoRandom, Sobol
from ._schemes import Euler, Kusuoka, Milstein, NinomiyaVictoir
from ._simulate import simulate

# These take most of the time to import, so each waits until it is asked for.
_LAZY = {
    "Barrier": "._extremes",
    "BondOption": "._rates",
    "Book": "._books.book",
    "HJM": "._hjm",
    "Lookback": "._extremes",
    "Payoff": "._payoff",
    "SDE": "._sde",
    "Swaption": "._rates",
    "compare": "._compare",
    "greeks": "._greeks",
}

if typing.TYPE_CHECKING:
    from ._books.book import Book
    from ._compare import compare
    from ._extremes import Barrier, Lookback
    from ._greeks import greeks
    from ._hjm import HJM
    from ._payoff import Payoff
    from ._rates import BondOption, Swaption
    from ._sde import SDE
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_LAZY[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})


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
