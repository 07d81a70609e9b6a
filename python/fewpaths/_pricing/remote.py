"""Calls on an executor: each stands alone, runs the caller's version, and stops when asked."""

import contextlib
import itertools
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from .._args import check

# Seconds for which a Dask cluster that has asked for no workers is given to get one.
_PATIENCE = 10.0


class Executor(Protocol):
    """A `concurrent.futures.Executor`, or a Dask `distributed.Client`."""

    def submit(self, function: Callable[..., Any], /, *args: Any) -> Any: ...


def _version() -> str:
    return str(sys.modules["fewpaths"].__version__)


def _other_version(worker: str, found: str, own: str) -> ValueError:
    return ValueError(
        f"executor: {worker} has fewpaths {found}, and the caller has {own}; install the same "
        "version on all workers"
    )


def _is_dask(executor: object) -> bool:
    dask = sys.modules.get("distributed")
    return dask is not None and isinstance(executor, dask.Client)


def _check_workers(client: Any) -> None:
    if not client.nthreads():
        cluster = client.cluster
        check.warn("the Dask client has no workers, so the call waits for one", RuntimeWarning)
        if getattr(cluster, "_adaptive", None) or getattr(cluster, "plan", None):
            return
        deadline = time.monotonic() + _PATIENCE
        while not client.nthreads():
            if time.monotonic() > deadline:
                raise ValueError(
                    "executor: the Dask client has no workers; start some, or call "
                    "client.wait_for_workers(1) first"
                )
            time.sleep(0.1)

    # A local function is sent whole, so it runs on workers that lack this module.
    def version() -> str:
        try:
            return str(__import__("fewpaths").__version__)
        except ImportError:
            return "missing"

    for worker, found in client.run(version, on_error="ignore").items():
        if found != _version():
            raise _other_version(f"the Dask worker {worker}", found, _version())


def check_executor(executor: object) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        shown = check.show(executor)
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, got {shown}"
        )
    if _is_dask(executor):
        _check_workers(executor)


class Stopped(Exception):
    """The caller no longer wants the result."""


def _cancelled_on_dask() -> bool:
    try:
        worker = sys.modules["distributed"].get_worker()
        return bool(worker.state.tasks[worker.get_current_task()].state == "cancelled")
    except (KeyError, ValueError):
        return False


def _call(version: str, signal: str, message: bytes) -> Any:
    """The function's last argument is a poll, which raises once the file `signal` exists."""
    if version != _version():
        raise _other_version("a worker", _version(), version)

    def poll() -> None:
        if os.path.exists(signal) or _cancelled_on_dask():
            raise Stopped

    poll()
    function, *args = pickle.loads(message)
    return function(*args, poll)


def _stop(futures: Sequence[Any], signal: Path) -> None:
    """An executor cannot stop a call that has begun, so the file tells those on this machine."""
    running = [future for future in futures if not future.cancel() and not future.done()]
    if not running:
        return

    def clear() -> None:
        while not all(future.done() for future in running):
            time.sleep(0.02)
        signal.unlink(missing_ok=True)

    with contextlib.suppress(OSError):
        signal.touch(exist_ok=False)
        threading.Thread(target=clear, daemon=True).start()


def gather(
    executor: Executor, calls: Sequence[tuple[Any, ...]], each: Callable[[Any], None]
) -> list[Any]:
    """Joins the lists that `calls` give, each a function and its arguments."""
    import tempfile

    # Dask shares the results of equal calls, and the name makes these unlike any others.
    signal = Path(tempfile.gettempdir(), f"fewpaths-stop-{os.urandom(16).hex()}")
    futures, results = [], []
    try:
        for call in calls:
            # Arguments go as bytes, since Dask would otherwise take them apart.
            futures.append(executor.submit(_call, _version(), str(signal), pickle.dumps(call)))
        for future in futures:
            results.append(future.result())
            each(results[-1])
    finally:
        _stop(futures[len(results) :], signal)
    return list(itertools.chain.from_iterable(results))
