"""The options that every calculation takes."""

import os
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from . import check

# Some tasks of a run, by the names in `TaskOrder` of the bindings.
Order: TypeAlias = dict[str, int]


def check_seed(seed: object) -> int:
    return check.integer("seed", seed, 0, 2**64 - 1)


def check_threads(threads: object) -> int:
    """None stands for every core that this process may use."""
    if threads is not None:
        return check.integer("threads", threads, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Options(NamedTuple):
    rtol: float
    atol: float | None
    max_work: float
    seed: int
    threads: int
    # Called now and then during long work; an exception from it ends the work.
    poll: Callable[[], None] | None = None
    # Runs a range of paths elsewhere.
    remote: Callable[[Order], list[list[float]] | None] | None = None


def check_options(
    rtol: object, atol: object, max_work: object, seed: object, threads: object
) -> Options:
    relative = check.between("rtol", rtol, 0, 0.5, "; for 0.1%, pass 1e-3")
    absolute = None if atol is None else check.non_negative("atol", atol)
    if not relative and not absolute:
        raise ValueError("rtol=0 leaves no tolerance to meet; pass a positive rtol or atol")
    work = check.positive("max_work", max_work)
    return Options(relative, absolute, work, check_seed(seed), check_threads(threads))
