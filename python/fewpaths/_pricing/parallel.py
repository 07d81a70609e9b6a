"""Spreads groups over threads or an executor. Where a group runs never changes its bits."""

import contextlib
import contextvars
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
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
UNFINISHED = "the work was interrupted before this row"
_INTERRUPTED = contextvars.ContextVar[threading.Event | None]("interrupted", default=None)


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


class Unfinished(Exception):
    """Stands for the result of work that was interrupted."""


@contextlib.contextmanager
def keeping_what_is_done() -> Iterator[threading.Event]:
    """Within this, Ctrl-C sets the event and ends the work, whose rest is `Unfinished`."""
    token = _INTERRUPTED.set(event := threading.Event())
    try:
        yield event
    finally:
        _INTERRUPTED.reset(token)


def _cost(group: Group) -> float:
    """A rough one, which only orders the work."""
    problem = group.problem
    dates = sum(map(len, (*problem.model.part.schedules, *problem.claim.underlying.schedules)))
    is_rough = problem.claim.chooses or problem.compiled().discontinuous
    return max(len(problem.model.names), 1) ** 2 * (4 + dates) * (10 if is_rough else 1)


def _each(
    work: Work[T, R], items: Sequence[tuple[int, T]], options: Options, poll: Callable[[], None]
) -> list[tuple[int, R]]:
    results = []
    for place, item in items:
        poll()
        results.append((place, work(item, options._replace(poll=poll))))
    return results


def _on_threads(
    one: Callable[[int], None], order: Sequence[int], count: int, stopped: threading.Event
) -> None:
    """Each thread takes the next item, so none waits in a queue once `stopped` is set."""
    from concurrent.futures import ThreadPoolExecutor, as_completed

    places = iter(order)

    def serve() -> None:
        for place in places:
            if stopped.is_set():
                return
            one(place)

    with ThreadPoolExecutor(count) as pool:
        try:
            for future in as_completed([pool.submit(serve) for _ in range(count)]):
                future.result()
        finally:
            stopped.set()


def run(
    work: Work[T, R],
    items: Sequence[T],
    groups: Sequence[Group],
    options: Options,
    executor: Executor | None,
    progress: bool | None,
) -> list[R | Unfinished]:
    """The result of `work` for each item, in order. Each item is about one of `groups`."""
    rows = sum(len(group.rows) for group in groups) if len(groups) > 1 else 1
    bar, stopped, results = Progress(rows, progress), threading.Event(), dict[int, R]()

    def poll() -> None:
        if stopped.is_set():
            raise KeyboardInterrupt
        bar.advance()

    def keep(done: Sequence[tuple[int, R]]) -> None:
        results.update(done)
        bar.advance(sum(len(groups[place].rows) for place, _ in done))

    def one(place: int, threads: int = 1) -> None:
        keep([(place, work(items[place], options._replace(threads=threads, poll=poll)))])

    def dearest_first() -> list[int]:
        """So that no worker starts a long item when the others are about to end."""
        return sorted(range(len(items)), key=lambda place: -_cost(groups[place]))

    try:
        if executor is not None:
            order, alone = dearest_first(), options._replace(threads=1)
            pieces = [order[first::_PIECES] for first in range(min(_PIECES, len(order)))]
            calls = [(_each, work, [(at, items[at]) for at in piece], alone) for piece in pieces]
            gather(executor, calls, keep)
        elif options.threads == 1 or len(items) < 4 * options.threads:
            for place in range(len(items)):
                one(place, options.threads)
        else:
            _on_threads(one, dearest_first(), options.threads, stopped)
    except KeyboardInterrupt:
        if (interrupted := _INTERRUPTED.get()) is None:
            raise
        interrupted.set()
    finally:
        bar.close()
    return [results[at] if at in results else Unfinished(UNFINISHED) for at in range(len(items))]
