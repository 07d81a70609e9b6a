"""Polars waits for ever if its threads were started before a fork. That is found out in time."""

import os
import threading
from pathlib import Path

import polars as pl

_sound_in: int | None = None


def _use_threads() -> None:
    frame = pl.DataFrame({"a": [2, 1], "b": [1, 2]})
    frame.lazy().join(frame.lazy(), on="a").sort("b").collect()


def _has_threads() -> bool:
    """Whether Polars has workers in this process; true if the system does not say."""
    try:
        tasks = list(Path("/proc/self/task").iterdir())
        names = [(task / "comm").read_text().strip() for task in tasks]
    except OSError:
        return True
    return "polars-0" in names


def check(what: str) -> None:
    """Raises if `what`, which needs Polars' threads, would hang in this process."""
    global _sound_in
    if _sound_in == os.getpid():
        return
    probe = threading.Thread(target=_use_threads, daemon=True)
    probe.start()
    probe.join(0.5)
    # With workers in sight the probe is only slow, unless the system hides them.
    if probe.is_alive() and _has_threads():
        probe.join(10)
    if probe.is_alive():
        raise RuntimeError(
            f"{what} needs Polars' threads, which did not survive the fork of this process; start "
            'processes with multiprocessing.get_context("spawn"), or pass executor= instead'
        )
    _sound_in = os.getpid()
