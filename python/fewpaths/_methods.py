"""Schemes, samplers, and the methods that they make up."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, get_args

from . import _check, _core

Antithetic: TypeAlias = Literal["cav", "eav3", "eav4"]
# A choice by name, with its size if it has one.
Choice: TypeAlias = tuple[str, int | None]


def _optional_count(name: str, value: object, most: int) -> int | None:
    return None if value is None else _check.integer(name, value, 1, most)


@dataclass(frozen=True)
class Euler:
    """The Euler–Maruyama scheme on the equations as written: weak order 1, strong order ½."""

    def _choice(self) -> Choice:
        return "euler", None


@dataclass(frozen=True, kw_only=True)
class Milstein:
    """Milstein's scheme on the equations as written: weak and strong order 1.

    Lévy areas are sampled only for noises that do not commute, by a Fourier series with a tail
    term or by subdividing the step. By default there are enough `terms` to keep strong order 1.
    """

    area: Literal["fourier", "subdivision"] = "fourier"
    terms: int | None = None

    def __post_init__(self) -> None:
        _check.choice("area", self.area, ("fourier", "subdivision"))
        _check.store(self, terms=_optional_count("terms", self.terms, _core.MAX_TERMS))

    def _choice(self) -> Choice:
        return self.area, self.terms


@dataclass(frozen=True)
class PseudoRandom:
    """Independent pseudo-random paths."""

    def _choice(self) -> Choice:
        return "pseudo-random", None


Scheme: TypeAlias = Euler | Milstein
Sampler: TypeAlias = PseudoRandom


class MethodSpec(NamedTuple):
    """A simulation as the core reads it."""

    scheme: Choice
    sampler: Choice
    steps: int | None
    paths: int | None
    antithetic: str | None
    control: str | None
    romberg: bool
    grid_exponent: float
    seed: int


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """Simulation with a chosen scheme and sampler.

    `steps` covers each contract's life, and observation dates are always on the grid. `paths` is
    the total, antithetic partners included. Whichever is left out is chosen to meet the
    tolerance. `romberg` extrapolates from `steps` and twice that, and a `grid_exponent` above 1
    shortens the steps toward maturity. `control` subtracts a variate made from the expansion:
    "hybrid" is its payoff on the same increments, and "newton" the gains of hedging by its delta.
    """

    scheme: Scheme = Euler()
    sampler: Sampler = PseudoRandom()
    steps: int | None = None
    paths: int | None = None
    antithetic: Antithetic | None = None
    control: Literal["hybrid", "newton"] | None = None
    romberg: bool = False
    grid_exponent: float = 1.0

    def __post_init__(self) -> None:
        _check.instance("scheme", self.scheme, get_args(Scheme))
        _check.instance("sampler", self.sampler, (PseudoRandom,))
        _check.choice("antithetic", self.antithetic, (None, *get_args(Antithetic)))
        _check.choice("control", self.control, (None, "hybrid", "newton"))
        _check.store(
            self,
            steps=_optional_count("steps", self.steps, _core.MAX_STEPS),
            paths=_optional_count("paths", self.paths, 2**53),
            romberg=_check.flag("romberg", self.romberg),
            grid_exponent=_check.between("grid_exponent", self.grid_exponent, 0.1, 10),
        )

    def _spec(self, seed: int) -> MethodSpec:
        return MethodSpec(
            self.scheme._choice(),
            self.sampler._choice(),
            self.steps,
            self.paths,
            self.antithetic,
            self.control,
            self.romberg,
            self.grid_exponent,
            seed,
        )

    def _label(self) -> str:
        names = type(self.scheme).__name__, type(self.sampler).__name__
        return ", ".join(
            filter(None, [*names, self.antithetic, self.control, "Romberg" * self.romberg])
        )

    def _accuracy(self, rtol: float) -> float:
        """The relative error that a model may make in writing itself as finitely many states."""
        return rtol / 10 if self.steps is None else min(rtol / 10, 1e-5)


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """The asymptotic expansion in the size of the noise, of `order` 1 or 2.

    It takes microseconds and gives no error bound. It needs calls, puts or digitals on one smooth
    underlying that has noise of first order.
    """

    order: int = 2

    def __post_init__(self) -> None:
        _check.store(self, order=_check.choice("order", self.order, (1, 2)))

    def _accuracy(self, rtol: float) -> float:
        return 0


Method: TypeAlias = MonteCarlo | Expansion
_DEFAULT = MonteCarlo(antithetic="cav", romberg=True)


def check_method(method: object) -> Method:
    return _DEFAULT if method is None else _check.instance("method", method, get_args(Method))
