"""The asymptotic expansion, as a method."""

from dataclasses import dataclass

from .._args import check


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """The asymptotic expansion in the size of the noise, of `order` 1 or 2.

    It takes microseconds and gives no error bound. It needs calls, puts or digitals on one smooth
    underlying that has noise of first order.
    """

    order: int = 2

    def __post_init__(self) -> None:
        check.store(self, order=check.choice("order", self.order, (1, 2)))

    @property
    def _label(self) -> str:
        return f"Expansion, order {self.order}"
