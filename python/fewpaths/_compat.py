"""Where the names that a release's pickles hold live now."""

import importlib
import sys
import types
from collections.abc import Callable

# For each module of a release, the module that has each of its names. None marks a part of a
# priced model's cache, which is dropped as it loads.
_MOVED: dict[str, dict[str, str | None]] = {
    "_base": {"Dynamics": None},
    "_check": {"NamedNumbers": "_args.check"},
    "_contracts": {
        **dict.fromkeys(["European", "Digital", "RangeDigital"], "_contracts.vanilla"),
        "Asian": "_contracts.asian",
        **dict.fromkeys(
            ["Basket", "Spread", "BestOf", "WorstOf", "DualStrike"], "_contracts.multi_asset"
        ),
    },
    "_curves": dict.fromkeys(["Curve", "VolCurve"], "_market.curves"),
    "_extremes": {"Barrier": "_contracts.barrier", "Lookback": "_contracts.lookback"},
    "_hjm": {"HJM": "_models.hjm.model"},
    "_maturities": {"Volatilities": None},
    "_methods": {"MonteCarlo": "_methods.monte_carlo", "Expansion": "_methods.expansion"},
    "_models": {
        **dict.fromkeys(["BlackScholes", "CEV"], "_models.black_scholes"),
        "Heston": "_models.heston",
        "SABR": "_models.sabr",
        **dict.fromkeys(["_power_assets", "_heston", "_sabr"]),
    },
    "_payoff": {"Payoff": "_contracts.payoff.contract"},
    "_rates": dict.fromkeys(["BondOption", "Swaption"], "_contracts.rates"),
    "_samplers": dict.fromkeys(["PseudoRandom", "Sobol", "FullTree", "TBBA"], "_methods.samplers"),
    "_schemes": dict.fromkeys(
        ["Euler", "Milstein", "Kusuoka", "NinomiyaVictoir"], "_methods.schemes"
    ),
    "_sde": {"SDE": "_models.sde", "_build": None},
    "_system": {"Part": None},
}
# These are packages now, and call `moved_from` themselves.
_PACKAGES = ("_contracts", "_methods", "_models")


class _Dropped:
    def __new__(cls, *_: object) -> "_Dropped":
        return super().__new__(cls)


def moved_from(module: str) -> Callable[[str], object]:
    """The `__getattr__` of a module of a release."""
    names = _MOVED[module.rpartition(".")[2]]

    def find(name: str) -> object:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        if (home := names[name]) is None:
            return _Dropped
        return getattr(importlib.import_module(f"fewpaths.{home}"), name)

    return find


def install() -> None:
    """Makes the modules that are gone importable."""
    for name in _MOVED.keys() - _PACKAGES:
        stub = sys.modules[f"fewpaths.{name}"] = types.ModuleType(f"fewpaths.{name}")
        vars(stub)["__getattr__"] = moved_from(stub.__name__)
