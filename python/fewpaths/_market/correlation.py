"""Correlations: one number for every pair, or a matrix. Nothing is silently repaired."""

from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .._args import check
from .._equations.problem import Matrix

Correlation: TypeAlias = float | list[list[float]] | tuple[tuple[float, ...], ...] | NDArray[Any]

# What rounding leaves in a matrix that was computed, as by numpy.corrcoef.
_ROUNDING = 1e-12


def coefficient(name: str, value: object) -> float:
    return check.between(name, value, -1, 1, "; for -70%, pass -0.7")


def _entries(value: Any, size: int, what: str) -> Matrix:
    # Polars would use its threads to make an array, which hangs in a forked child.
    rows = value.rows() if isinstance(value, pl.DataFrame) else value
    try:
        matrix = np.array(rows, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        shown = check.show(value)
        raise TypeError(f"correlation must be a number or a square matrix, got {shown}") from None
    if matrix.shape != (size, size):
        raise ValueError(
            f"correlation has shape {matrix.shape}, but there are {size} {what}; "
            f"pass a {size} by {size} matrix, or one number for every pair"
        )
    faults = (
        (~(np.abs(matrix) <= 1 + _ROUNDING), "entries must lie in [-1, 1]"),
        (np.diag(np.abs(matrix.diagonal() - 1) > _ROUNDING), "the diagonal must hold 1"),
    )
    for wrong, rule in faults:
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            raise ValueError(f"correlation[{i}][{j}] is {matrix[i, j]:g}, but {rule}")
    if (wrong := np.abs(matrix - matrix.T) > _ROUNDING).any():
        i, j = np.argwhere(wrong)[0]
        raise ValueError(
            f"correlation must be symmetric, but [{i}][{j}] is {matrix[i, j]:g} "
            f"and [{j}][{i}] is {matrix[j, i]:g}"
        )
    return matrix


def check_correlation(
    value: object, size: int, what: str
) -> tuple[Correlation | None, Matrix | None]:
    """The value in a hashable form, and its matrix unless that is the identity."""
    if value is None:
        return None, None
    plain: Correlation
    if check.is_sequence(value):
        matrix = _entries(value, size, what)
        plain, least = tuple(map(tuple, matrix.tolist())), np.linalg.eigvalsh(matrix)[0]
    else:
        plain = coefficient("correlation", value)
        matrix, least = np.full((size, size), plain), 1 + (size - 1) * plain
    if least < -size * _ROUNDING:
        raise ValueError(
            f"no {size} {what} can have this correlation: its least eigenvalue is {least:.6g} and "
            "must not be negative; weaken the correlations, or repair the matrix first"
        )
    np.fill_diagonal(matrix, 1.0)
    return plain, matrix if np.count_nonzero(matrix) > size else None
