"""`density`: the distribution of an underlying, by expansion."""

import numpy as np
import polars as pl

from . import _check, _core, _groups
from ._base import Contract, Model
from ._check import Numbers
from ._methods import Expansion


def density(
    model: Model, contract: Contract, at: float | Numbers, *, order: int = 2
) -> pl.DataFrame:
    """The density of the contract's underlying at maturity, in the columns `x` and `density`.

    The underlying is what the strike is compared with: a price, an average (its past included),
    a basket, a spread or a bond. The second-order density can dip below 0 in a tail, and a
    warning says so.
    """
    posed = _groups.check_model(model)._pose(_groups.check_contract(contract), 0)
    x = np.atleast_1d(_check.one_or_many("at", at, _check.number))
    scale, offset = posed.claim.scale, posed.claim.offset
    values = _core.density(
        posed.problem(), posed.inputs([]), Expansion(order=order).order, (x - offset) / scale
    )
    if (values < -1e-12 * np.abs(values).max()).any():
        _check.warn(
            f"the expansion's density is negative at x={x[values.argmin()]:g}", RuntimeWarning
        )
    return pl.DataFrame({"x": x, "density": values / scale})
