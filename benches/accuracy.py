"""Time to accuracy: the wall time of the cheapest setting that meets a problem's target.

Path counts are powers of two, so a measured time is good to a factor of two. BLAS reads its thread
count when NumPy loads: set `OMP_NUM_THREADS=1` before that.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

SEEDS = 20
BUDGET = 20.0  # seconds of search for one peer on one problem

_FIRST_PATHS = 256
_PILOT_RUNGS = 4
_FITTED_RUNGS = 6
_CONFIRMATIONS = 2  # doublings over which an unscrambled error must stay within the target
_FORECAST_SLACK = 2.0  # forecasts are rough, so a setting that looks this much slower is still run

Run = Callable[[int, int, int], float]
"""`run(steps, paths, seed) -> price`, set-up included."""


@dataclass(frozen=True)
class Timing:
    """The cheapest setting found. If `extrapolated`, its time and error are forecasts."""

    seconds: float
    setting: str
    rmse: float
    extrapolated: bool


@dataclass(frozen=True)
class Side:
    """One way to price a problem, and the step counts worth trying.

    A bias below the noise of the search counts as none, and so does any bias of an unscrambled
    side. List only step counts whose bias is known to be near the target or within it.
    """

    label: str
    run: Run
    steps: Sequence[int] = (1,)
    sampling: Literal["scrambled", "unscrambled", "pseudo-random"] = "scrambled"


def rmse(run: Callable[[int], float], truth: float, seeds: int = SEEDS) -> float:
    """RMS relative error of `run(seed)` over the seeds 1 to `seeds`."""
    return rms([run(seed) / truth - 1.0 for seed in range(1, seeds + 1)])


def wall_time(call: Callable[[], object], seconds: float = 0.3) -> float:
    """Seconds for a warm call: the least of those that fit in `seconds`, and of two at least.

    Other load on the machine only ever adds time, so the least is the steadiest figure.
    """
    call()
    times: list[float] = []
    deadline = time.perf_counter() + seconds
    while len(times) < 2 or time.perf_counter() < deadline:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def search(sides: Iterable[Side], truth: float, target: float, budget: float = BUDGET) -> Timing:
    """Time the cheapest side, step count and path count whose error is within `target`.

    The setting with the best forecast has its paths doubled until it passes or another overtakes
    it. If `budget` seconds run out first, the best forecast is returned. Its time is infinite if
    every step count is too biased.
    """
    deadline = time.perf_counter() + budget
    ladders = [
        (_UnscrambledLadder if side.sampling == "unscrambled" else _SeededLadder)(
            side, steps, truth, target
        )
        for side in sides
        for steps in side.steps
    ]
    for ladder in ladders:
        ladder.climb()

    while True:
        best = min((x.timing().seconds for x in ladders if x.passed()), default=math.inf)
        rivals = [x for x in ladders if not x.passed() and x.may_beat(best)]
        leader = min(rivals, key=_Ladder.priority, default=None)
        if leader is None or time.perf_counter() + leader.next_cost() > deadline:
            break
        leader.climb()

    finalists = [x for x in ladders if x.passed()] + rivals or ladders
    winner = min(finalists, key=lambda x: x.timing().seconds)
    timing = winner.timing()
    if rung := winner.passed():
        seconds = wall_time(lambda: winner.side.run(winner.steps, rung.paths, 1))
        return replace(timing, seconds=min(seconds, timing.seconds))
    return timing


def refine(
    error: Callable[..., float], coarsest: Sequence[float], target: float, budget: float = BUDGET
) -> Timing | None:
    """Time the cheapest grid from which `error(*grid)` stays within `target`, if one is found.

    Every size of the `coarsest` grid grows by √2 at a time, so the confirmations double it. A grid
    whose confirmations do not fit in `budget` seconds is marked as extrapolated.
    """
    deadline = time.perf_counter() + budget
    streak: list[tuple[list[int], float]] = []
    rung = 0
    while len(streak) <= _CONFIRMATIONS and time.perf_counter() < deadline:
        grid = [round(size * 2 ** (rung / 2)) for size in coarsest]
        off = abs(error(*grid))
        streak = [*streak, (grid, off)] if off <= target else []
        rung += 1
    if not streak:
        return None
    grid, off = streak[0]
    setting = " × ".join(map(str, grid)) + " nodes"
    return Timing(wall_time(lambda: error(*grid)), setting, off, len(streak) <= _CONFIRMATIONS)


def rms(values: Sequence[float]) -> float:
    return math.sqrt(np.mean(np.square(values)))


@dataclass(frozen=True)
class _Rung:
    paths: int
    seconds: float
    errors: list[float]  # relative, one for each seed


class _Ladder(ABC):
    """The measurements of one side and step count, at doubling path counts."""

    seeds: int

    def __init__(self, side: Side, steps: int, truth: float, target: float) -> None:
        self.side, self.steps, self.truth, self.target = side, steps, truth, target
        self.rungs: list[_Rung] = []

    @abstractmethod
    def passed(self) -> _Rung | None:
        """The cheapest rung shown to meet the target."""

    @abstractmethod
    def paths_needed(self) -> float:
        """A forecast of the paths that meet the target."""

    @abstractmethod
    def least_seconds(self) -> float:
        """A time that no passing rung can undercut, but by timing noise."""

    def climb(self) -> None:
        paths = _FIRST_PATHS << len(self.rungs)
        errors, times = [], []
        for seed in range(1, self.seeds + 1):
            start = time.perf_counter()
            price = self.side.run(self.steps, paths, seed)
            times.append(time.perf_counter() - start)
            if not math.isfinite(price):
                raise ValueError(f"{self._setting(paths)} gave {price} with seed {seed}")
            errors.append(price / self.truth - 1.0)
        self.rungs.append(_Rung(paths, min(times), errors))

    def next_cost(self) -> float:
        return 2.0 * self.seeds * self.rungs[-1].seconds

    def may_beat(self, seconds: float) -> bool:
        return self.least_seconds() < seconds and self.priority() < _FORECAST_SLACK * seconds

    def priority(self) -> float:
        """A hopeful forecast of the time, so that a poor start does not rule a setting out."""
        if len(self.rungs) < _PILOT_RUNGS:
            return self.least_seconds()  # set-up still dominates, and no rate can be fitted
        last, forecast = self.rungs[-1], self.timing().seconds
        if self.side.sampling == "unscrambled":
            # One sequence gives a noisy fit of the rate, so try the best rate too.
            return min(forecast, last.seconds * max(abs(last.errors[0]) / self.target, 1.0))
        return forecast

    def timing(self) -> Timing:
        if rung := self.passed():
            return Timing(rung.seconds, self._setting(rung.paths), rms(rung.errors), False)
        last, paths = self.rungs[-1], self.paths_needed()
        if math.isinf(paths):
            return Timing(math.inf, self._setting(last.paths), rms(last.errors), True)
        # Paths are not rounded up to a power of two and cost the least that they ever did.
        per_path = min(rung.seconds / rung.paths for rung in self.rungs)
        return Timing(per_path * paths, self._setting(round(paths)), self.target, True)

    def _paths_for(self, noise: Sequence[float], allowed: float) -> float:
        """Paths at which `noise`, one figure for each rung, falls to `allowed`."""
        paths = np.array([rung.paths for rung in self.rungs[-_FITTED_RUNGS:]], dtype=float)
        level = np.maximum(noise[-_FITTED_RUNGS:], 1e-16)
        rate = 0.5
        if self.side.sampling != "pseudo-random" and len(paths) > 1:
            # Never worse than random points; better than 1 / paths does not last with a kink.
            rate = float(np.clip(-np.polyfit(np.log(paths), np.log(level), 1)[0], 0.5, 1.0))
        # A geometric mean lies below the RMS, which favours the peer.
        return float(np.exp(np.mean(np.log(paths) + np.log(level / allowed) / rate)))

    def _setting(self, paths: int) -> str:
        steps = f"{self.steps} steps, " if self.steps > 1 else ""
        return f"{self.side.label}, {steps}{paths:,} paths"


class _SeededLadder(_Ladder):
    """Passes when the RMS error over the seeds is within the target."""

    seeds = SEEDS

    def passed(self) -> _Rung | None:
        return self.rungs[-1] if rms(self.rungs[-1].errors) <= self.target else None

    def paths_needed(self) -> float:
        last = self.rungs[-1]
        noise = [float(np.std(rung.errors, ddof=1)) for rung in self.rungs]
        # The peer is charged only the bias beyond doubt: the mean less four standard errors.
        bias = max(abs(float(np.mean(last.errors))) - 4.0 * noise[-1] / math.sqrt(SEEDS), 0.0)
        if bias >= self.target:
            return math.inf
        return max(self._paths_for(noise, math.sqrt(self.target**2 - bias**2)), last.paths)

    def least_seconds(self) -> float:
        return self.rungs[-1].seconds


class _UnscrambledLadder(_Ladder):
    """Passes at the path count from which the error of its one sequence stays within the target."""

    seeds = 1

    def passed(self) -> _Rung | None:
        streak = self.rungs[self._streak_start() :]
        return streak[0] if len(streak) > _CONFIRMATIONS else None

    def paths_needed(self) -> float:
        start = self._streak_start()
        if len(self.rungs) - start > 1:
            # One rung within the target is often luck; two get the benefit of the doubt.
            return self.rungs[start].paths
        noise = [abs(rung.errors[0]) for rung in self.rungs]
        return max(self._paths_for(noise, self.target), self.rungs[-1].paths)

    def least_seconds(self) -> float:
        return self.rungs[min(self._streak_start(), len(self.rungs) - 1)].seconds

    def _streak_start(self) -> int:
        misses = (i for i, rung in enumerate(self.rungs) if abs(rung.errors[0]) > self.target)
        return max(misses, default=-1) + 1
