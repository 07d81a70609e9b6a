"""DAL's regression, with Sobol points and a bridge, on one thread.

It takes Black-Scholes without cash dividends, and regresses on three features at most: here the
best assets. It is fitted on a quarter as many paths as it prices on.
"""

from functools import partial

import numpy as np

from accuracy import Side, Timing, search
from peers.dal_notes import dal, names, pricer

_SEARCH_SECONDS = 20.0

# The dates, or for an American the fewest whose bias is near the tolerance or within; the degrees.
_SETTINGS = {
    "bermudan-put": ([50], (3, 5)),
    "american-put": ([128, 256], (3, 5)),
    "max-call-2": ([9], (2, 3)),
    "max-call-5": ([9], (2, 3)),
}


def regression(case) -> Timing | None:
    """The cheapest setting that meets the case's tolerance, or None if DAL cannot price it."""
    if dal is None or case.name not in _SETTINGS:
        return None
    steps, degrees = _SETTINGS[case.name]
    sides = [
        Side(f"bridge, degree {n}", partial(_price, case, n), steps, "unscrambled") for n in degrees
    ]
    return search(sides, case.truth[0], case.rtol, _SEARCH_SECONDS)


def _price(case, degree, steps, paths, seed):
    m, c = case.model, case.contract
    if np.size(m.spot) == 1:
        text, features = f"EXERCISE MAX({c.strike} - SPOT(), 0)", None
    else:
        ranks = range(min(3, len(m.spot)))
        text = "".join(f"x{k} = 0\n" for k in ranks)
        for name in names(m):  # an insertion sort
            text += f"y = FIX({name})\n"
            text += "".join(f"z = MIN(x{k}, y) x{k} = MAX(x{k}, y) y = z\n" for k in ranks)
        text += f"EXERCISE MAX(x0 - {c.strike}, 0)"
        features = [f"VAR[x{k}]" for k in ranks]
    events = {c.maturity * k / steps: text for k in range(1, steps + 1)}
    run = pricer(m, events, features, lsmc_basis_degree=degree, lsmc_training_paths=paths // 4)
    return run(steps, paths, seed)
