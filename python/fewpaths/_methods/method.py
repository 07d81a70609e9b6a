"""What all methods share."""

from typing import TypeAlias

from .._args import check
from .expansion import Expansion
from .monte_carlo import MonteCarlo

Method: TypeAlias = MonteCarlo | Expansion | None


def check_method(method: object) -> Method:
    if not (method is None or isinstance(method, MonteCarlo | Expansion)):
        shown = check.show(method)
        raise TypeError(f"method must be fp.MonteCarlo(...), fp.Expansion() or None, got {shown}")
    return method


def model_accuracy(method: Method, rtol: float) -> float:
    """The relative error that a model may make in writing itself as finitely many states."""
    if isinstance(method, Expansion):
        return 0
    return min(rtol / 10, 1e-5) if method and method.steps else rtol / 10
