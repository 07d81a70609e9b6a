"""The model and the contract that each row names."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from . import arguments
from .columns import Column, Mask
from .market import Entry
from .presets import Preset, Presets
from .words import key


class Classes:
    """For one role, each row's class, or its entry of the market, or what is wrong with it."""

    def __init__(
        self,
        role: str,
        header: str,
        column: Column,
        models: Mapping[str, Entry | ValueError],
        presets: Presets,
    ) -> None:
        self.header, text = header, column.spelt(str).fill_null("")
        names = text.unique().to_list()
        self.codes: NDArray[np.intp] = (
            text.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.intp)
        )
        self._names = names
        self.found: list[Any] = []
        # The arguments that come with the name of a contract, beside each of `found`.
        self.terms: list[Mapping[str, Any]] = []
        for name in names:
            named = models.get(key(name)) if role == "model" else presets.contract(name)
            self.terms.append(named.terms if isinstance(named, Preset) else {})
            try:
                self.found.append(
                    named.kind
                    if isinstance(named, Preset)
                    else named
                    or arguments.find_class(role, name or None, ", nor an entry of the market")
                )
            except ValueError as error:
                self.found.append(error)

    def where(self, test: Callable[[Any], object]) -> Mask:
        return np.array([bool(test(one)) for one in self.found], dtype=bool).take(self.codes)

    def takes(self, name: str) -> Mask:
        return self.where(lambda one: isinstance(one, type) and name in arguments.taken(one))

    def preset(self, *names: str) -> Mask:
        """The rows whose contract's name brings one of these arguments."""
        brought = [any(name in terms for name in names) for terms in self.terms]
        return np.array(brought, dtype=bool).take(self.codes)

    def entry_names(self) -> pl.Series:
        """Null for a row that names a class."""
        pairs = zip(self._names, self.found, strict=True)
        names = [key(name) if isinstance(one, Entry) else None for name, one in pairs]
        return pl.Series(names, dtype=pl.String).gather(self.codes)

    def entries(self, test: Callable[[Entry], object]) -> Mask:
        return self.where(lambda one: isinstance(one, Entry) and test(one))
