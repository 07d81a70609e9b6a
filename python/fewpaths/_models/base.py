"""What the pricing code needs of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from .._args import check
from .._contracts.base import Contract
from .._equations.problem import Dynamics, Matrix, PricingProblem


class RiskFactor(NamedTuple):
    """The value of a model that a Greek moves."""

    asset: str | None
    # Its name among the values of the dynamics.
    name: str
    signed: bool = False
    # Whether the Greek is by the value's root.
    squared: bool = False
    # A move that matters, if not half the value.
    size: float | None = None


# An asset, a move that matters, and the model after a move.
CurveMove: TypeAlias = tuple[str | None, float, Callable[[float], "Model"]]


def rate_factor(name: str = "rate") -> list[RiskFactor]:
    return [RiskFactor(None, name, signed=True, size=0.3)]


class Model(check.Stored, ABC):
    # The fields that are the first values of the dynamics, where there is one asset.
    _numbers: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def _dynamics(self) -> Dynamics: ...

    @abstractmethod
    def _risk_factors(self) -> dict[str, list[RiskFactor]]:
        """Those of delta, vega and rho that the model has."""

    def _curve_moves(self, greek: str, contract: "Contract") -> list["CurveMove"]:
        """For a Greek that is to a parallel shift of curves."""
        return []

    def _as_meant(self, contract: "Contract") -> "Model":
        """The model on which `contract` is priced, where this one leaves that open."""
        return self

    def _growth(self, time: float) -> float:
        """One over any part of the discount up to `time` that the equations hold as a number."""
        return 1.0

    def _pose(self, contract: "Contract", accuracy: float) -> PricingProblem:
        """`accuracy` is the relative bias that the equations may have."""
        return PricingProblem(self._dynamics, contract._claim(self._dynamics), contract.maturity)


def check_beta(name: str, value: object) -> float:
    return check.between(name, value, 0, 1, "; write other exponents as an SDE")


def pair_matrix(rho: float) -> Matrix | None:
    return np.array([[1, rho], [rho, 1]]) if rho else None


def check_fields(model: Model, **checks: check.Check) -> None:
    check.store(model, **{name: f(name, getattr(model, name)) for name, f in checks.items()})
