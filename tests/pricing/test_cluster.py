"""Executors give the bits of a local run."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import distributed
import pytest

import fewpaths as fp
from fewpaths._args import progress
from fewpaths._pricing import remote
from helpers import interrupt_after
from reference import BASE, CALL

SETTINGS = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "worker_dashboard_address": "127.0.0.1:0",
    "threads_per_worker": 1,
}
LARGE = fp.MonteCarlo(steps=100, paths=3_000_000)
ASIANS = [fp.Asian(strike=100, maturity=1 + i / 10) for i in range(9)]


def numbers(*call, **options):
    return fp.price(*call, **options).drop("seconds").rows()


def test_process_pool_by_groups_and_by_ranges():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for call in [(BASE, ASIANS), (BASE, CALL, LARGE)]:
            assert numbers(*call, executor=pool) == numbers(*call)
        assert fp.greeks(BASE, ASIANS[:2], executor=pool)["value"].equals(
            fp.greeks(BASE, ASIANS[:2])["value"]
        )


class Counting(ThreadPoolExecutor):
    sent = 0

    def submit(self, *args):
        self.sent += 1
        return super().submit(*args)


HESTON = fp.Heston(spot=100, v0=0.04, kappa=1.5, theta=0.06, vol_of_vol=0.4, correlation=-0.7)
CLIQUET = fp.Cliquet(maturity=1, fixings=12, local_floor=-0.02, local_cap=0.02, global_floor=0)
DAILY = fp.Barrier(strike=100, maturity=1, barrier=130, knock="up-and-out", fixings=252)


@pytest.mark.filterwarnings("ignore:row 0 did not reach the tolerance")
@pytest.mark.parametrize(
    ("model", "contract", "options", "estimator", "is_sent"),
    [
        (HESTON, CLIQUET, {"rtol": 1e-5, "max_work": 1e8}, "hedges", True),
        # Off the grid the dates cost too little to be sent; a tighter tolerance puts them back.
        (BASE, DAILY, {"rtol": 1e-4}, "survival", False),
        (BASE, replace(DAILY, fixings=40), {"rtol": 1e-5, "max_work": 2e8}, "conditional", True),
    ],
    ids=["hedges", "dates off the grid", "dates on the grid"],
)
def test_fitted_hedges_and_dense_dates(model, contract, options, estimator, is_sent):
    with Counting(2) as pool:
        frame = fp.price(model, contract, seed=1, executor=pool, **options)
    assert pool.sent > 1 or not is_sent
    assert estimator in frame["method"][0]
    assert frame.drop("seconds").rows() == numbers(model, contract, seed=1, **options)


def test_the_controller_sends_ranges_and_errors_come_back():
    with Counting(2) as pool:
        call = BASE, CALL, fp.MonteCarlo(steps=100)
        assert numbers(*call, rtol=3e-3, executor=pool) == numbers(*call, rtol=3e-3)
        assert pool.sent > 10
        with pytest.raises(fp.NumericalError, match="X became"):
            fp.price(fp.SDE("dX = X**2*dt + dW", initial={"X": 5}), CALL, LARGE, executor=pool)


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_that_loses_a_worker_mid_job():
    with (
        small_cluster(2) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim, killed = next(iter(client.run(os.getpid).values())), threading.Event()

        def kill_once_busy():
            for _ in range(3000):
                if len(cluster.scheduler.tasks) > 10:
                    os.kill(victim, signal.SIGKILL)
                    return killed.set()
                time.sleep(0.01)

        threading.Thread(target=kill_once_busy).start()
        assert numbers(BASE, CALL, LARGE, executor=client) == numbers(BASE, CALL, LARGE)
        assert killed.is_set()
        assert numbers(BASE, ASIANS, executor=client) == numbers(BASE, ASIANS)


def test_progress_shows_only_when_wanted(capfd, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    fp.price(BASE, ASIANS)
    assert capfd.readouterr() == ("", "")
    fp.price(BASE, ASIANS, progress=True)
    assert "9/9" in capfd.readouterr().err


def small_cluster(workers):
    return distributed.LocalCluster(n_workers=workers, **SETTINGS)


@pytest.mark.filterwarnings("ignore")
def test_each_call_on_dask_stands_alone():
    with small_cluster(1) as cluster, distributed.Client(cluster) as client:
        endless = fp.MonteCarlo(steps=10, paths=10**11)
        for _ in range(2):
            with interrupt_after(1), pytest.raises(KeyboardInterrupt):
                fp.price(BASE, ASIANS, endless, executor=client)
        with ThreadPoolExecutor(2) as pool:
            twins = [pool.submit(numbers, BASE, ASIANS, executor=client) for _ in range(2)]
        assert [twin.result() for twin in twins] == [numbers(BASE, ASIANS)] * 2

        client.run(exec, "import fewpaths; fewpaths.__version__ = '0.0.1'", {})
        with pytest.raises(ValueError, match=r"Dask worker .* has fewpaths 0\.0\.1"):
            fp.price(BASE, CALL, executor=client)


@pytest.mark.filterwarnings("ignore")
def test_a_dask_client_with_no_workers(monkeypatch):
    monkeypatch.setattr(remote, "_PATIENCE", 0.2)
    with (
        small_cluster(0) as cluster,
        distributed.Client(cluster) as client,
        pytest.warns(RuntimeWarning, match="no workers"),
        pytest.raises(ValueError, match="no workers; start some"),
    ):
        fp.price(BASE, ASIANS, executor=client)
