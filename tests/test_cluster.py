"""Executors give the bits of a local run."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import fewpaths as fp
from reference import BASE, CALL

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


def test_the_controller_sends_ranges_and_errors_come_back():
    class Counting(ThreadPoolExecutor):
        sent = 0

        def submit(self, *args):
            self.sent += 1
            return super().submit(*args)

    with Counting(2) as pool:
        call = BASE, CALL, fp.MonteCarlo(steps=100)
        assert numbers(*call, rtol=3e-3, executor=pool) == numbers(*call, rtol=3e-3)
        assert pool.sent > 10
        with pytest.raises(fp.NumericalError, match="X became"):
            fp.price(fp.SDE("dX = X**2*dt + dW", initial={"X": 5}), CALL, LARGE, executor=pool)


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_that_loses_a_worker_mid_job():
    import distributed

    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
        "threads_per_worker": 1,
    }
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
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
    monkeypatch.setattr(fp._progress, "_PATIENCE", 0)
    fp.price(BASE, ASIANS)
    assert capfd.readouterr() == ("", "")
    fp.price(BASE, ASIANS, progress=True)
    assert "9/9" in capfd.readouterr().err
