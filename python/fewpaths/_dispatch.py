"""Spreads groups over threads or an executor. Where a group runs never changes its bits."""

import concurrent.futures
import itertools
import pickle
import threading
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

from . import _check, _core
from ._groups import Group
from ._options import Options, Order
from ._progress import Progress

T = TypeVar("T")
R = TypeVar("R")
Work: TypeAlias = Callable[[T, Options], R]
# Work is sent in about this many pieces, so that it spreads and a lost piece costs little.
_PIECES = 64


class Executor(Protocol):
    """A `concurrent.futures.Executor`, or a Dask `distributed.Client`."""

    def submit(self, function: Callable[..., Any], /, *args: Any) -> Any: ...


def check(executor: object, progress: object) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        shown = _check.show(executor)
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, got {shown}"
        )
    if progress is not None:
        _check.flag("progress", progress)


def _call(message: bytes) -> Any:
    function, *args = pickle.loads(message)
    return function(*args)


def _gather(
    executor: Executor, calls: Sequence[tuple[Any, ...]], each: Callable[[Any], None]
) -> list[Any]:
    """Arguments go as bytes, since Dask would otherwise take them apart."""
    futures = [executor.submit(_call, pickle.dumps(call)) for call in calls]
    results = []
    try:
        for future in futures:
            results.append(future.result())
            each(results[-1])
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return list(itertools.chain.from_iterable(results))


def _edges(start: int, end: int) -> list[tuple[int, int]]:
    cuts = sorted({start + (end - start) * k // _PIECES for k in range(_PIECES + 1)})
    return list(itertools.pairwise(cuts))


def _serve(group: Group, spec: object, seed: int, order: Order) -> list[list[float]]:
    return _core.serve(group.posed.problem(), group.inputs(), spec, seed, order)


def by_ranges(group: Group, spec: object, options: Options, executor: Executor) -> Options:
    """Options under which the large runs of `group` go to `executor`, as ranges of paths."""

    def remote(order: Order) -> list[list[float]] | None:
        calls = [
            (_serve, group, spec, options.seed, (*order[:4], tasks)) for tasks in _edges(*order[4])
        ]
        try:
            return _gather(executor, calls, lambda _: options.poll and options.poll())
        except _core.NumericalError:
            return None

    return options._replace(remote=remote)


def _each(work: Work[T, R], items: Sequence[T], options: Options) -> list[R]:
    return [work(item, options) for item in items]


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
            return _gather(executor, calls, lambda results: bar.advance(len(results)))
        if options.threads == 1 or len(items) < 4 * options.threads:
            return [one(item, options.threads) for item in items]
        with concurrent.futures.ThreadPoolExecutor(options.threads) as pool:
            try:
                return list(pool.map(one, items))
            finally:
                stopped.set()
    finally:
        bar.close()
