from collections.abc import Callable, Sequence
from typing import Self, TypeAlias, TypedDict, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "MAX_REPLICATES",
    "MAX_STEPS",
    "MAX_TERMS",
    "NumericalError",
    "Problem",
    "__version__",
    "density",
    "estimate",
    "expand",
    "expand_columns",
    "holds_too_much",
    "serve",
    "simd_level",
    "simulate",
    "sobol_points",
    "spread",
    "today",
]

__version__: str
MAX_REPLICATES: int
MAX_STEPS: int
MAX_TERMS: int

_Inputs: TypeAlias = tuple[
    Sequence[float],
    NDArray[np.float64] | None,
    float,
    Sequence[Sequence[float]],
    Sequence[Sequence[tuple[int, float, float]]],
    float,
    float,
]
_Column: TypeAlias = NDArray[np.float64]
_Stencil: TypeAlias = tuple[Sequence[float], Sequence[float], Sequence[float], float, float]
_Row: TypeAlias = tuple[float, float | None, float | None, float | None, float, bool]

class _Today(TypedDict):
    limits: list[bool]
    kinks: list[bool]
    underlying: float
    maxima: list[float]

class NumericalError(ArithmeticError): ...

@final
class Problem:
    def __new__(cls, spec: object) -> Self: ...
    @property
    def jumps(self) -> bool: ...

def estimate(
    given: Sequence[tuple[Problem, _Inputs]],
    method: object,
    options: tuple[tuple[float, float | None, float], int, int, object, object],
    stencils: Sequence[_Stencil] | None = None,
    directions: Sequence[tuple[Sequence[tuple[int, float]], float]] | None = None,
) -> tuple[list[_Row], str, int, int] | None: ...
def serve(
    problem: Problem,
    inputs: _Inputs,
    method: object,
    seed: int,
    order: tuple[int, int, int, tuple[int, int], tuple[int, int]],
    poll: Callable[[], None] | None,
) -> list[list[float]]: ...
def spread(problem: Problem, inputs: _Inputs) -> list[float]: ...
def today(problem: Problem, inputs: _Inputs, until: float) -> _Today: ...
def holds_too_much() -> bool: ...
def expand(
    groups: Sequence[tuple[Problem, _Inputs]], order: int, threads: int
) -> list[list[tuple[float, bool]] | Exception]: ...
def expand_columns(
    problem: Problem,
    template: _Inputs,
    columns: tuple[Sequence[tuple[int, _Column]], _Column | None, _Column, _Column],
    order: int,
    threads: int,
) -> tuple[_Column, list[int]]: ...
def density(
    problem: Problem, inputs: _Inputs, order: int, at: NDArray[np.float64]
) -> NDArray[np.float64]: ...
def simulate(
    problem: Problem, inputs: _Inputs, method: object, seed: int, threads: int
) -> NDArray[np.float64]: ...
def simd_level() -> str: ...
def sobol_points(start: int, count: int, dimensions: int) -> NDArray[np.float64]: ...
