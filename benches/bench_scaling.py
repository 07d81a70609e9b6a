"""How the default method's cost grows with assets and fixings, and the time to import."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import fewpaths as fp
from report import at_most, note, race

MODELS = {"Black-Scholes": fp.BlackScholes, "CEV": partial(fp.CEV, beta=0.6)}


def basket(kind, size):
    model = kind(
        spot=np.linspace(90, 110, size),
        vol=np.linspace(0.15, 0.3, size),
        rate=0.05,
        correlation=0.4,
    )
    return model, fp.Basket(weights=[1 / size] * size, strike=105, maturity=1)


def asian(kind, size):
    return kind(spot=100, vol=0.3, rate=0.05), fp.Asian(strike=100, maturity=1, fixings=size)


def import_seconds():
    """With compiled bytecode, as an installed package has."""
    code = "import numpy, polars, time; t = time.perf_counter(); import fewpaths; "
    command = [sys.executable, "-c", code + "print(time.perf_counter() - t)"]
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        return min(float(subprocess.check_output(command, env=env)) for _ in range(10))


def main():
    # A path costs a step for each fixing, and a product for each pair of correlated assets.
    # The margin of a tenth is that of the books.
    jobs = [("assets", basket, (10, 100, 500), 2), ("fixings", asian, (12, 120, 1200), 1)]
    for unit, build, sizes, power in jobs:
        for name, kind in MODELS.items():
            times = race(*(partial(fp.price, *build(kind, size), threads=1) for size in sizes))
            for size, seconds in zip(sizes, times, strict=True):
                note(f"{name}, {size} {unit}", seconds * 1e3, "ms")
            for k in (0, 1):
                label = f"{name}: growth from {sizes[k]} to {sizes[k + 1]} {unit}"
                at_most(label, times[k + 1] / times[k], 1.1 * (sizes[k + 1] / sizes[k]) ** power)
    at_most("import fewpaths, after Polars and NumPy, ms", import_seconds() * 1e3, 50)
