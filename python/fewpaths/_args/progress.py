"""A progress bar on standard error, which appears only once work has lasted a while."""

import sys
import threading
import time
from typing import Any

_PATIENCE = 1.0


class Progress:
    def __init__(self, total: int, wanted: bool | None) -> None:
        self._total, self._done, self._wanted = total, 0, wanted
        self._start, self._lock = time.monotonic(), threading.Lock()
        self._bar: Any = None

    def advance(self, count: int = 0) -> None:
        with self._lock:
            self._done += count
            if (
                self._bar is None
                and self._wanted is not False
                and time.monotonic() > self._start + _PATIENCE
            ):
                self._open()
            if self._bar is not None:
                self._bar.update(self._bar.task_ids[0], completed=self._done)

    def _open(self) -> None:
        if not (self._wanted or "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())):
            self._wanted = False
            return
        from rich import console, progress

        columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
        self._bar = progress.Progress(
            "pricing",
            *columns,
            console=console.Console(stderr=True),
            transient=self._wanted is None,
        )
        # A single group gives no measure of progress, so its bar only pulses.
        self._bar.add_task("", total=self._total if self._total > 1 else None)
        self._bar.start()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
