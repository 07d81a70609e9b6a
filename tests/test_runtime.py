"""Threads, processes, interrupts, memory and vector levels."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fewpaths as fp
from helpers import one
from reference import BASE, CALL, rainbow

MILLION = fp.MonteCarlo(steps=4, paths=1_000_000)


def numbers(*call, **options):
    row = one(*call, **options)
    return row["price"], row["std_error"], row["error"], row["paths"]


def run_python(code, **environment):
    """What a fresh interpreter prints."""
    return subprocess.run(
        [sys.executable, "-c", f"import fewpaths as fp; from reference import *\n{code}"],
        env=os.environ | environment,
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
        check=True,
        timeout=120,
    ).stdout


@pytest.mark.parametrize(
    "method", [None, fp.MonteCarlo(steps=20, paths=100_003, antithetic="eav3")]
)
def test_any_number_of_threads_gives_the_same_bits(method):
    call = (*rainbow("stochastic_volatility_put"), method)
    assert len({numbers(*call, threads=threads) for threads in (1, 2, 7)}) == 1
    assert numbers(*call, seed=1) != numbers(*call, seed=0)


def test_python_threads_run_while_two_others_price():
    method = fp.MonteCarlo(steps=100, paths=1_000_000)
    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(numbers, BASE, CALL, method) for _ in range(2)]
        counter = 0
        while not any(job.done() for job in jobs):
            counter += 1
            time.sleep(0.001)
    assert counter > 10
    assert jobs[0].result() == jobs[1].result() == numbers(BASE, CALL, method)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_child_processes(start):
    expected = numbers(BASE, CALL, MILLION)
    with multiprocessing.get_context(start).Pool(2) as pool:
        assert pool.starmap_async(numbers, [(BASE, CALL, MILLION)] * 2).get(60) == [expected] * 2


@pytest.mark.parametrize(("threads", "steps"), [(1, 10), (2, 10), (2, 10**6)])
def test_ctrl_c_stops_endless_work_and_the_next_call_works(threads, steps):
    before = numbers(BASE, CALL, MILLION)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        fp.price(BASE, CALL, fp.MonteCarlo(steps=steps, paths=10**11), threads=threads)
    assert numbers(BASE, CALL, MILLION) == before


def test_memory_does_not_grow_with_paths():
    peaks = run_python("""
import resource
for paths in (10**5, 10**7):
    asian = fp.Asian(strike=100, maturity=1, fixings=252)
    fp.price(BASE, asian, fp.MonteCarlo(steps=252, paths=paths))
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
""")
    small, large = map(int, peaks.split())
    assert large < 1.02 * small


def test_the_portable_level_gives_the_same_price():
    model, method = "fp.CEV(spot=100, vol=0.3, beta=0.6)", "fp.MonteCarlo(steps=9, paths=9999)"
    code = f"print(fp._core.simd_level(), fp.price({model}, CALL, {method})['price'][0])"
    level, portable = run_python(code, FEWPATHS_SIMD="portable").split()
    assert level == "portable"
    assert float(portable) == pytest.approx(float(run_python(code).split()[1]), rel=1e-12)
