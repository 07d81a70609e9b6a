"""Shorthand shared by the tests."""

import contextlib
import os
import signal
import threading

import fewpaths as fp

GAUSSIAN_SCHEMES = [fp.Euler(), fp.Milstein(), fp.Kusuoka(noise="gaussian"), fp.NinomiyaVictoir()]
SCHEMES = [*GAUSSIAN_SCHEMES, fp.Kusuoka()]


def one(*args, **options):
    """The only row of a price, as a dict."""
    (row,) = fp.price(*args, **options).to_dicts()
    return row


@contextlib.contextmanager
def interrupt_after(seconds):
    """Presses Ctrl-C. A background job inherits the signal ignored, so its handler is set."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


def assert_near(row, truth, most_noise, key="price"):
    """Within four standard errors, which must themselves be under `most_noise`."""
    assert row["std_error"] <= most_noise
    assert abs(row[key] - truth) <= 4 * row["std_error"] + 1e-12 * abs(truth)


def assert_covers(row, truth, slack=0.0, key="price"):
    """Converged, and within the reported error plus the reference's own `slack`."""
    assert row["converged"]
    assert abs(row[key] - truth) <= row["error"] + slack
