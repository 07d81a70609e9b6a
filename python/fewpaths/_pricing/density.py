"""`density`: the distribution of an underlying, by expansion."""

import numpy as np
import polars as pl

from .. import _core
from .._args import check
from .._args.check import Numbers
from .._contracts.base import Contract
from .._methods.expansion import Expansion
from .._models.base import Model
from .groups import check_contract, check_model


def density(
    model: Model, contract: Contract, at: float | Numbers, *, order: int = 2
) -> pl.DataFrame:
    """The density of the contract's underlying at maturity, in the columns `x` and `density`.

    The underlying is what the strike is compared with: a price, an average (its past included),
    a basket, a spread or a bond. The second-order density can dip below 0 in a tail, and a
    warning says so.
    """
    problem = check_model(model)._pose(check_contract(contract), 0)
    x = np.atleast_1d(check.one_or_many("at", at, check.number))
    scale, offset = problem.claim.scale, problem.claim.offset
    values = _core.density(
        problem.compiled(), problem.inputs([]), Expansion(order=order).order, (x - offset) / scale
    )
    if (values < -1e-12 * np.abs(values).max()).any():
        check.warn(
            f"the expansion's density is negative at x={x[values.argmin()]:g}", RuntimeWarning
        )
    return pl.DataFrame({"x": x, "density": values / scale})
