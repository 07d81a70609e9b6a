"""The model and the contract that each row names."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from . import arguments
from .columns import Column, Mask
from .market import Entry
from .words import key


class Classes:
    """For one role, each row's class, or its entry of the market, or what is wrong with it."""

    def __init__(
        self, role: str, header: str, column: Column, market: Mapping[str, Entry | ValueError]
    ) -> None:
        self.header, text = header, column.spelt(str).fill_null("")
        names = text.unique().to_list()
        self.codes: NDArray[np.intp] = (
            text.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.intp)
        )
        self.found: list[Any] = []
        for name in names:
            also = ", nor an entry of the market" * (role == "model")
            try:
                self.found.append(
                    market.get(key(name)) or arguments.find_class(role, name or None, also)
                )
            except ValueError as error:
                self.found.append(error)

    def where(self, test: Callable[[Any], object]) -> Mask:
        return np.array([bool(test(one)) for one in self.found], dtype=bool).take(self.codes)

    def takes(self, name: str) -> Mask:
        return self.where(lambda one: isinstance(one, type) and name in arguments.FIELDS[one])

    def entries(self, test: Callable[[Entry], object]) -> Mask:
        return self.where(lambda one: isinstance(one, Entry) and test(one))
