"""Prints each figure beside its target, and remembers the misses."""

import json
import os
import time
from collections.abc import Callable
from pathlib import Path

misses: list[str] = []


def note(name: str, value: float, unit: str = "") -> None:
    print(f"  {name:<68}{value:>12,.4g} {unit}", flush=True)


def _judge(name: str, value: float, target: str, met: bool) -> None:
    note(name, value, f"  target {target:<10}{'' if met else 'MISS'}")
    if not met:
        misses.append(name)


def at_least(name: str, value: float, target: float) -> None:
    _judge(name, value, f"≥ {target:,g}", value >= target)


def at_most(name: str, value: float, target: float) -> None:
    _judge(name, value, f"≤ {target:,g}", value <= target)


def finish() -> None:
    """Exits, with 1 if a target was missed."""
    print(f"\n{len(misses)} missed", *misses, sep="\n  ")
    raise SystemExit(bool(misses))


def race(*calls: Callable[[], object], rounds: int = 9) -> list[float]:
    """The least time of each call. They take turns, so that a busy spell slows all alike."""
    times = [float("inf")] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            times[i] = min(times[i], time.perf_counter() - start)
    return times


def criterion(name: str) -> float:
    """The least seconds per iteration that `cargo bench` has just recorded."""
    target = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parent.parent / "target"))
    sample = json.loads((target / "criterion" / name / "new/sample.json").read_text())
    return min(t / n for t, n in zip(sample["times"], sample["iters"], strict=True)) / 1e9
