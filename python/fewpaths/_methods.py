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
    romberg: bool
    grid_exponent: float
    seed: int


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """Simulation with a chosen scheme and sampler.

    `steps` covers each contract's life, and observation dates are always on the grid. `paths` is
    the total, antithetic partners included. Whichever is left out is chosen to meet the
    tolerance. `romberg` extrapolates from `steps` and twice that, and a `grid_exponent` above 1
    shortens the steps toward maturity.
    """

    scheme: Scheme = Euler()
    sampler: Sampler = PseudoRandom()
    steps: int | None = None
    paths: int | None = None
    antithetic: Antithetic | None = None
    romberg: bool = False
    grid_exponent: float = 1.0

    def __post_init__(self) -> None:
        _check.instance("scheme", self.scheme, get_args(Scheme))
        _check.instance("sampler", self.sampler, (PseudoRandom,))
        _check.choice("antithetic", self.antithetic, (None, *get_args(Antithetic)))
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
            self.romberg,
            self.grid_exponent,
            seed,
        )

    def _label(self) -> str:
        names = type(self.scheme).__name__, type(self.sampler).__name__
        return ", ".join(filter(None, [*names, self.antithetic, "Romberg" * self.romberg]))
