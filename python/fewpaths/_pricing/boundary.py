"""The exercise boundary of a contract whose choice depends on one state."""

import polars as pl

from .. import _core
from .._args import check
from .._args.options import check_options
from .groups import check_contract, check_model

_SCHEMA = {"time": pl.Float64, "level": pl.Float64, "exercise": pl.String}
_MAX_WORK = 1e9


def crossings(model: object, contract: object, rtol: float, seed: int) -> tuple[pl.DataFrame, str]:
    """Each level where the fitted rule changes, with the side of exercise; and the state's name."""
    problem = check_model(model)._pose(check_contract(contract), 0)
    if not problem.claim.chooses:
        raise ValueError(
            f"contract has no early exercise, so it has no boundary: {check.show(contract)}; pass "
            "one such as fp.American(...)"
        )
    options = check_options(rtol, None, _MAX_WORK, seed, None)
    found = _core.boundary(*problem.scenario([problem.claim.legs]), options)
    rows = [(time, level, "above" if above else "below") for time, level, above in found]
    names = problem.model.names
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row"), names[0] if len(
        names
    ) == 1 else "state"
