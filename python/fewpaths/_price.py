"""`price`: from contracts to a frame."""

from collections.abc import Iterable

import polars as pl

from . import _groups, _options, _results
from ._base import Contract, Model
from ._methods import Method, check_method, model_accuracy

_SCHEMA = {
    "row": pl.Int64,
    "contract": pl.String,
    "strike": pl.Float64,
    "maturity": pl.Float64,
    "price": pl.Float64,
    **_results.SCHEMA,
}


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
    method, options = check_method(method), _options.check(rtol, atol, max_work, seed, threads)
    accuracy = model_accuracy(method, options.tolerance[0])
    groups = _groups.group(enumerate([model._pose(item, accuracy) for item in items]))
    records: list[tuple[object, ...]] = [()] * len(items)
    cautions: dict[str, list[int]] = {}
    for group, results in zip(groups, _results.run(groups, method, options), strict=True):
        if isinstance(results, Exception):
            if len(items) > 1:
                results.add_note(f"This is row {group.rows[0]}: {items[group.rows[0]]!r:.200}")
            raise results
        for row, result in zip(group.rows, results, strict=True):
            item = items[row]
            records[row] = (row, type(item).__name__, item._strike, item.maturity, *result[:-1])
            if result.caution:
                cautions.setdefault(result.caution, []).append(row)
    _results.warn_of(cautions)
    return pl.DataFrame(records, schema=_SCHEMA, orient="row")
