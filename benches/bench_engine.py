"""The engine: Euler steps against peers, threads, memory and antithetics."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import fewpaths as fp
from peers import euler
from report import at_least, at_most, criterion, note, race

STEPS = 250
CEV = fp.CEV(spot=100, vol=0.3, beta=0.6, rate=0.05)
AVERAGE = fp.Asian(strike=102.542192752048, maturity=1)
HESTON = fp.Heston(
    spot=100, v0=0.04, kappa=1.5, theta=0.04, vol_of_vol=0.3, correlation=-0.7, rate=0.05
)
CALL = fp.European(strike=100, maturity=1)
CEV_TEXT = fp.SDE(
    "dS = r*S*dt + sigma*S**beta*dW",
    initial={"S": 100},
    params={"r": 0.05, "sigma": 0.3 * 100**0.4, "beta": 0.6},
    rate="r",
    absorbing=["S"],
)
HESTON_TEXT = fp.SDE(
    "dS = r*S*dt + sqrt(v)*S*dW1; dv = kappa*(theta - v)*dt + xi*sqrt(v)*dW2",
    initial={"S": 100, "v": 0.04},
    params={"r": 0.05, "kappa": 1.5, "theta": 0.04, "xi": 0.3},
    correlation=-0.7,
    rate="r",
)
MEMORY = """
import fewpaths as fp
for paths in (1, 10**7):
    method = fp.MonteCarlo(steps=250, paths=paths)
    fp.price(fp.CEV(spot=1, vol=0.3, beta=0.6), fp.Asian(strike=1, maturity=1), method)
    print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def ours(model, contract, paths, threads=1, **options):
    method = fp.MonteCarlo(steps=STEPS, paths=paths, **options)
    return partial(fp.price, model, contract, method, threads=threads)


def against_peers(name, model, text, contract, peers):
    """`peers` gives each name its function, paths and target."""
    paths = 16_384
    calls = [partial(run, count, STEPS, 1) for run, count, _ in peers.values()]
    built_in, typed, *theirs = race(
        ours(model, contract, paths), ours(text, contract, paths), *calls
    )
    note(f"{name}: per path-step", built_in / paths / STEPS * 1e9, "ns")
    for (peer, (_, count, target)), seconds in zip(peers.items(), theirs, strict=True):
        at_least(f"{name}: times faster than {peer}", seconds / count / (built_in / paths), target)
    at_most(f"{name}: time as text over built-in", typed / built_in, 1.1)
    at_most(
        f"{name}: time over the hand-fused kernel",
        criterion(f"{name}/euler") / criterion(f"{name}/fused"),
        1.5,
    )


def antithetics():
    for name, model, contract in [("cev", CEV, AVERAGE), ("heston", HESTON, CALL)]:
        calls = {
            k: ours(model, contract, 48_000, antithetic=k) for k in (None, "cav", "eav3", "eav4")
        }
        times = race(*calls.values(), rounds=5)
        costs = [
            t * call()["std_error"][0] ** 2 for t, call in zip(times, calls.values(), strict=True)
        ]
        for kind, cost in list(zip(calls, costs, strict=True))[1:]:
            note(f"{name}: precision per second, {kind} over plain", costs[0] / cost)


def interrupt_delay():
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    start = time.perf_counter()
    try:
        ours(CEV, AVERAGE, 10**11, threads=2)()
    except KeyboardInterrupt:
        return time.perf_counter() - start - 0.5


def main():
    note(
        f"a normal, at the {fp._core.simd_level()} level",
        criterion(f"normals/{fp._core.simd_level()}") / 256e-9,
        "ns",
    )
    cev_peers = {
        "NumPy": (euler.numpy_cev_average, 8192, 4),
        "Numba": (euler.numba_cev_average, 8192, 4),
    }
    against_peers("cev", CEV, CEV_TEXT, AVERAGE, cev_peers)
    heston_peers = {
        "Numba": (euler.numba_heston, 8192, 2.5),
        "QuantLib": (euler.quantlib_heston, 1024, 40),
    }
    against_peers("heston", HESTON, HESTON_TEXT, CALL, heston_peers)
    one, two = race(*(ours(CEV, AVERAGE, 131_072, threads) for threads in (1, 2)))
    at_least("two threads over one", one / two, 1.8)
    before, after = map(int, subprocess.check_output([sys.executable, "-c", MEMORY]).split())
    at_most("MB added by ten million paths of 250 steps", (after - before) / 1024, 50)
    at_most("seconds from Ctrl-C to KeyboardInterrupt", interrupt_delay(), 0.2)
    antithetics()
