"""Spreads groups over threads or an executor. Where a group runs never changes its bits."""

import itertools
import threading
from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

from .. import _core
from .._args import check
from .._args.options import Options, Order
from .._args.progress import Progress
from .groups import Group
from .remote import Executor, check_executor, gather

T = TypeVar("T")
R = TypeVar("R")
Work: TypeAlias = Callable[[T, Options], R]
# Work is sent in about this many pieces, so that it spreads and a lost piece costs little.
_PIECES = 64


def check_spreading(executor: object, progress: object) -> None:
    if progress is not None:
        check.flag("progress", progress)
    check_executor(executor)


def _edges(start: int, end: int) -> list[tuple[int, int]]:
    cuts = sorted({start + (end - start) * k // _PIECES for k in range(_PIECES + 1)})
    return list(itertools.pairwise(cuts))


def _serve(
    group: Group, spec: object, seed: int, order: Order, poll: Callable[[], None]
) -> list[list[float]]:
    return _core.serve(*group.scenario(), spec, seed, order, poll)


def by_ranges(group: Group, spec: object, options: Options, executor: Executor) -> Options:
    """Options under which the large runs of `group` go to `executor`, as ranges of paths."""

    def remote(order: Order) -> list[list[float]] | None:
        calls = [
            (_serve, group, spec, options.seed, order | {"first_task": first, "end_task": end})
            for first, end in _edges(order["first_task"], order["end_task"])
        ]
        try:
            return gather(executor, calls, lambda _: options.poll and options.poll())
        except _core.NumericalError:
            return None

    return options._replace(remote=remote)


def _each(
    work: Work[T, R], items: Sequence[T], options: Options, poll: Callable[[], None]
) -> list[R]:
    results = []
    for item in items:
        poll()
        results.append(work(item, options._replace(poll=poll)))
    return results


def _on_threads(
    one: Callable[[T], R], items: Sequence[T], count: int, stopped: threading.Event
) -> list[R]:
    """Each thread takes the next item, so none waits in a queue once `stopped` is set."""
    from concurrent.futures import ThreadPoolExecutor, as_completed

    places, results = iter(range(len(items))), dict[int, R]()

    def serve() -> None:
        for place in places:
            if stopped.is_set():
                return
            results[place] = one(items[place])

    with ThreadPoolExecutor(count) as pool:
        try:
            for future in as_completed([pool.submit(serve) for _ in range(count)]):
                future.result()
        finally:
            stopped.set()
    return [results[place] for place in range(len(items))]


def run(
    work: Work[T, R],
    items: Sequence[T],
    options: Options,
    executor: Executor | None,
    progress: bool | None,
) -> list[R]:
    """The result of `work` for each item, in order."""
    bar, stopped = Progress(len(items), progress), threading.Event()

    def poll() -> None:
        if stopped.is_set():
            raise KeyboardInterrupt
        bar.advance()

    def one(item: T, threads: int = 1) -> R:
        result = work(item, options._replace(threads=threads, poll=poll))
        bar.advance(1)
        return result

    try:
        if executor is not None:
            calls = [
                (_each, work, items[a:b], options._replace(threads=1))
                for a, b in _edges(0, len(items))
            ]
            return gather(executor, calls, lambda results: bar.advance(len(results)))
        if options.threads == 1 or len(items) < 4 * options.threads:
            return [one(item, options.threads) for item in items]
        return _on_threads(one, items, options.threads, stopped)
    finally:
        bar.close()
