"""`price`: from contracts to a frame."""

import functools
from collections.abc import Iterable, Mapping

import polars as pl

from .._args.options import Options, check_options
from .._contracts.base import Contract
from .._methods.expansion import Expansion
from .._methods.method import Method, check_method, model_accuracy
from .._models.base import Model
from . import groups as _groups
from . import parallel
from . import results as _results
from .remote import Executor

BRACKET = ("lower", "upper")
SCHEMA = {
    "row": pl.Int64,
    "contract": pl.String,
    "strike": pl.Float64,
    "maturity": pl.Float64,
    "price": pl.Float64,
    **_results.SCHEMA,
    **dict.fromkeys(BRACKET, pl.Float64),
}


def add_records(
    found: _results.Records,
    trades: Mapping[int, tuple[Model, Contract]],
    method: Method,
    options: Options,
    executor: Executor | None,
    progress: bool | None,
) -> None:
    groups = _groups.group(_groups.pose(trades, model_accuracy(method, options.rtol), found.errors))
    if isinstance(method, Expansion):
        outcomes = list(_results.expand(groups, method, options))
    else:
        spec = method and method._spec()
        if executor is not None and len(groups) == 1 and not groups[0].problem.claim.chooses:
            options, executor = parallel.by_ranges(groups[0], spec, options, executor), None
        outcomes = parallel.run(
            functools.partial(_results.simulate, spec), groups, groups, options, executor, progress
        )
    for group, results in zip(groups, outcomes, strict=True):
        if isinstance(results, Exception):
            found.errors |= dict.fromkeys(group.rows, results)
            continue
        for row, result in zip(group.rows, results, strict=True):
            contract = trades[row][1]
            leading = row, type(contract).__name__, contract._strike, contract.maturity
            found.add(leading, result, result.ends())


def price(
    model: Model,
    contracts: Contract | Iterable[Contract],
    method: Method = None,
    *,
    rtol: float = 1e-3,
    atol: float | None = None,
    max_work: float = 1e10,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Prices one contract or several, and returns a row for each, in order.

    Work stops once `error ≤ max(atol, rtol·|price|)`. `atol=None` is `rtol / 1000` of the payoff's
    scale, so that a worthless option stops. `max_work` bounds the paths × steps × states that the
    tolerance may spend on contracts that share an underlying and a maturity. The same `seed` gives
    the same bits on any number of `threads`, and on an `executor` (of `concurrent.futures`, or a
    Dask client). Long work shows a bar on a terminal or in a notebook, unless `progress` says.

    The true price lies within `price ± error` in 99 runs of 100, discretisation included; `error`
    is null if the method gives no such bound. `std_error` is the sampling error alone and `bias`
    the estimated size of the discretisation error. `method`, `paths`, `steps` and `seconds` say
    what was used. `lower` and `upper` are `price ± error`. With early exercise they come from a
    fitted rule and from duality, and are given even where the steps are the caller's.
    """
    model, items = _groups.check_model(model), _groups.check_contracts(contracts)
    method, options = (
        check_method(method),
        check_options(rtol, atol, max_work, seed, threads),
    )
    parallel.check_spreading(executor, progress)
    found, trades = _results.Records(), {row: (model, item) for row, item in enumerate(items)}
    add_records(found, trades, method, options, executor, progress)
    found.raise_first(items)
    return found.frame(SCHEMA)
