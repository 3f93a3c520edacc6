"""`clearbid run --scheduler`, on Dask clusters that stay on loopback."""

import contextlib
import subprocess
import sys
import time

import psutil
import pytest
from distributed import Client, LocalCluster

from app.cli import pools
from benchmarks.servers import CLEARBID, ROOT, free_port, wait_for
from tests.app.support import log_of

pytestmark = pytest.mark.slow

LOSES_ITS_SCHEDULER = """
import os, signal, sys, time
from app.cli import pools

pools._Cluster._wait_for_a_worker = pools._Cluster._check_versions = pools._Cluster._require_scheduler
with pools.cluster(sys.argv[1]) as pool:
    result = pool.submit(time.sleep, 0)
    os.kill(int(sys.argv[2]), signal.SIGKILL)
    result()
"""


@contextlib.contextmanager
def local_cluster(workers):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=workers, threads_per_worker=1, processes=True, silence_logs=50, **local) as cluster:
        yield cluster


def test_a_cluster_gives_the_same_bytes_when_a_worker_is_killed(tmp_path):
    lines, wanted = log_of(3000)
    (tmp_path / "log.jsonl").write_text("\n".join(lines))
    with local_cluster(2) as cluster:
        victim = next(iter(cluster.workers.values())).process.process
        command = [CLEARBID, "run", "rich-ads-greedy", "--scheduler", cluster.scheduler_address, tmp_path / "log.jsonl"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            found = [run.stdout.readline().strip() for _ in range(1000)]
            psutil.Process(victim.pid).kill()
            found += run.stdout.read().splitlines()
    assert (run.returncode, found) == (0, wanted)


def test_a_worker_without_this_version_is_named_and_losing_the_last_one_ends_the_run(monkeypatch):
    monkeypatch.setattr(pools, "WORKER_PATIENCE", 0)
    with local_cluster(1) as cluster, Client(cluster) as dask:
        (address,) = dask.nthreads()

        def install(version):
            module = version and type(sys)("mechanisms")
            if module:
                module.__version__ = version
            sys.modules["mechanisms"] = module

        for version, said in ((None, "no Clearbid"), ("0.0.9", "Clearbid 0.0.9")):
            dask.run(install, version)
            with pytest.raises(SystemExit, match=f"{address} has {said}"), pools.cluster(cluster.scheduler_address):
                pass

        dask.run(install, pools.VERSION)
        with (
            pytest.raises(SystemExit, match=r"incomplete.*joined later"),
            pools.cluster(dask.scheduler.address) as pool,
        ):
            dask.run(install, None)
            pool.submit(time.sleep, 0)()

        dask.run(install, pools.VERSION)
        with pytest.raises(SystemExit, match=r"incomplete.*no worker"), pools.cluster(dask.scheduler.address) as pool:
            cluster.scale(0)
            wait_for(lambda: not dask.nthreads())
            pool.submit(time.sleep, 0)()


def test_losing_the_scheduler_ends_the_run_with_one_sentence():
    """The scheduler has no worker, so its task waits until the scheduler is killed."""
    port = free_port()
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as scheduler:
        next(line for line in scheduler.stderr if b"Scheduler at" in line)
        command = [sys.executable, "-c", LOSES_ITS_SCHEDULER, f"127.0.0.1:{port}", str(scheduler.pid)]
        done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
        scheduler.kill()
    assert done.returncode == 1
    assert done.stderr == "clearbid: the cluster failed and the output is incomplete: the scheduler was lost\n"
