"""`price`: from contracts to a frame."""

import time
from collections.abc import Iterable, Sequence

import polars as pl

from . import _check, _core, _groups, _options
from ._base import Contract, Model
from ._methods import MonteCarlo

_SCHEMA = {
    "row": pl.Int64,
    "contract": pl.String,
    "strike": pl.Float64,
    "maturity": pl.Float64,
    "price": pl.Float64,
    "error": pl.Float64,
    "std_error": pl.Float64,
    "bias": pl.Float64,
    "converged": pl.Boolean,
    "method": pl.String,
    "paths": pl.Int64,
    "steps": pl.Int64,
    "seconds": pl.Float64,
}
_DEFAULT = MonteCarlo(antithetic="cav", romberg=True)


def _warn_unmet(rows: Sequence[int], method: MonteCarlo) -> None:
    fix = "more paths" if method.paths else "a larger max_work"
    _check.warn(
        f"row{'s' * (len(rows) > 1)} {_check.show(sorted(rows))[1:].rstrip(']')} did not reach the "
        f"tolerance; see the error columns, and pass {fix} or a looser rtol or atol",
        RuntimeWarning,
    )


def price(
    model: Model,
    contracts: Contract | Iterable[Contract],
    method: MonteCarlo | None = None,
    *,
    rtol: float = 1e-3,
    atol: float | None = None,
    max_work: float = 1e10,
    seed: int = 0,
    threads: int | None = None,
) -> pl.DataFrame:
    """Prices one contract or several, and returns a row for each, in order.

    Work stops once `error ≤ max(atol, rtol·|price|)`. `atol=None` is `rtol / 1000` of the payoff's
    scale, so that a worthless option stops. `max_work` bounds the paths × steps × states that the
    tolerance may spend on contracts that share an underlying and a maturity. The same `seed` gives
    the same bits on any number of `threads`.

    The true price lies within `price ± error` in 99 runs of 100, discretisation included; `error`
    is null if the method gives no such bound. `std_error` is the sampling error alone and `bias`
    the estimated size of the discretisation error. `method`, `paths`, `steps` and `seconds` say
    what was used.
    """
    model, items = _groups.check_model(model), _groups.check_contracts(contracts)
    method = _DEFAULT if method is None else _check.instance("method", method, (MonteCarlo,))
    tolerance = _options.check_tolerance(rtol, atol, max_work)
    spec, threads = method._spec(_options.check_seed(seed)), _options.check_threads(threads)
    records: list[tuple[object, ...]] = [()] * len(items)
    unmet = []
    for group in _groups.group(model, items):
        start = time.perf_counter()
        results, paths, steps = _core.price(
            group.problem(), group.inputs(), spec, tolerance, threads
        )
        used = method._label(), paths, steps, time.perf_counter() - start
        for row, (value, error, std_error, bias, met) in zip(group.rows, results, strict=True):
            item = items[row]
            terms = row, type(item).__name__, getattr(item, "strike", None), item.maturity
            converged = None if error is None else met
            records[row] = (*terms, value, error, std_error, bias, converged, *used)
            if not met:
                unmet.append(row)
    if unmet:
        _warn_unmet(unmet, method)
    return pl.DataFrame(records, schema=_SCHEMA, orient="row")
