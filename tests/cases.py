"""A problem with a known answer."""

import math
from typing import NamedTuple


class Case(NamedTuple):
    model: object
    contract: object
    truth: float
    # The truth's own error.
    slack: float
    atol: float | None = None
    # The Greek that the truth is, if not the price.
    greek: str | None = None


def spread_out(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))
