"""The options that every calculation takes."""

import os
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from . import _check

Order: TypeAlias = tuple[int, int, int, tuple[int, int], tuple[int, int]]


def check_seed(seed: object) -> int:
    return _check.integer("seed", seed, 0, 2**64 - 1)


def check_threads(threads: object) -> int:
    """None stands for every core that this process may use."""
    if threads is not None:
        return _check.integer("threads", threads, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Options(NamedTuple):
    # rtol, atol and max_work.
    tolerance: tuple[float, float | None, float]
    seed: int
    threads: int
    # Called now and then during long work; an exception from it ends the work.
    poll: Callable[[], None] | None = None
    # Runs a range of paths elsewhere.
    remote: Callable[[Order], list[list[float]] | None] | None = None


def check(rtol: object, atol: object, max_work: object, seed: object, threads: object) -> Options:
    relative = _check.between("rtol", rtol, 0, 0.5, "; for 0.1%, pass 1e-3")
    absolute = None if atol is None else _check.non_negative("atol", atol)
    if not relative and not absolute:
        raise ValueError("rtol=0 leaves no tolerance to meet; pass a positive rtol or atol")
    tolerance = relative, absolute, _check.positive("max_work", max_work)
    return Options(tolerance, check_seed(seed), check_threads(threads))
