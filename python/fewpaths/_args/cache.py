"""Caches that are bounded in bytes, and that hold no lock which a fork could leave taken."""

import functools
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
R = TypeVar("R")
_MAX_BYTES = 1 << 25


def bounded(size: Callable[[Any], int]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """A cache that starts afresh once its results, by their `size` in bytes, pass 32 MB."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        held = 0

        @functools.cache
        @functools.wraps(function)
        def cached(*args: P.args, **keywords: P.kwargs) -> R:
            nonlocal held
            result = function(*args, **keywords)
            # An entry and its key take about this much themselves.
            own = 1000 + size(result)
            if held + own > _MAX_BYTES:
                cached.cache_clear()
                held = 0
            held += own
            return result

        return cast("Callable[P, R]", cached)

    return decorate


if TYPE_CHECKING or sys.version_info >= (3, 12):
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """Before Python 3.12, all instances share one lock."""

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
