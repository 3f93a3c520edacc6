"""`clearbid compare` and `clearbid design` on a log: their flags, their text, Ctrl-C, and a cluster on loopback."""

import json
import pickle
import signal
import subprocess
import sys

import psutil
import pytest

import mechanisms
from benchmarks.first_price_log import first_price_log
from benchmarks.servers import CLEARBID, ROOT, wait_for
from mechanisms.comparing import spreading
from tests.app.test_command_line import clearbid, printed  # noqa: F401

LOG = ["--bidders", "log.csv", "--set", "pricing=first-price", "--seed", "1", "--logged"]
SWEEP = ["--run", "position-stream", "--sweep", "reserve=0.5,1"]
RIVALS = [{"mechanism": f"autobid-{name}"} for name in ("second-price", "rank-score")]

STUCK_RUNS = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
from app import cli
from mechanisms.advising import comparison
from mechanisms.core.numeric import cores

def never_ends(run):
    print("running", flush=True)
    {wait}

cores.usable_cores, comparison.finish = lambda: 2, never_ends
"""


@pytest.fixture
def market(tmp_path):
    first_price_log(400).drop(columns="value").to_csv(tmp_path / "log.csv", index=False)
    return {"bidders": mechanisms.read_table(tmp_path / "log.csv"), "pricing": "first-price", "seed": 1}


def test_the_flags_are_the_requests_fields(clearbid, market):  # noqa: F811
    request = {"market": market, "runs": [{"mechanism": "position-stream"}], "sweep": {"reserve": [0.5, 1]}}
    own = {"logged": True, "splits": 2, "respond": "spend"}
    flags = [*LOG, "--splits", 2, "--respond", "spend"]
    assert clearbid("compare", *flags, *SWEEP) == printed(mechanisms.compare(request | own))
    assert clearbid("design", "position-stream", *flags) == printed(mechanisms.design("position-stream", market | own))
    assert "nothing to spread" in clearbid("design", "posted-prices", "market.json", "--scheduler", "x").err


def test_a_table_reads_as_an_answer(clearbid, market):  # noqa: F811
    flags = [*LOG, "--splits", 2, "--run", "position-stream reserve=0.8 label=\x1b[2J", "--run", "autobid-rank-score"]
    flags += ["--run", "position-stream reserve=-1"]
    reply, lines = (
        json.loads(clearbid("compare", *flags).out),
        clearbid("compare", *flags, "--format", "table").out.splitlines(),
    )
    assert lines[0].split()[:4] == ["run", "revenue", "gain", "margin"] and lines[1].startswith("today")
    assert f"{reply['runs'][1]['gain']:+.1%}" in lines[2] and f"±{reply['runs'][1]['margin']:.1%}" in lines[2]
    assert lines[3] == "" and lines[4].startswith("no fair rival") and lines[5].startswith("autobid-rank-score")
    assert any(line.startswith("position-stream reserve=-1 was refused") for line in lines)
    assert lines[-1] == reply["summary"].replace("\x1b", "\\x1b") and reply["best"] == 1
    assert max(map(len, lines[:-1])) <= 100 and all(map(str.isprintable, lines))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wait", "call", "status"),
    [
        ("ThreadPoolExecutor().submit(threading.Event().wait).result()", "cli.main()", 130),
        ("threading.Event().wait()", "cli.execute(sys.argv[1:])", -signal.SIGINT),
    ],
    ids=["the command", "a program"],
)
def test_ctrl_c_does_not_wait_for_runs(market, tmp_path, wait, call, status):
    """The runs here never end, so waiting for them is a hang."""
    flags = ["compare", "--bidders", tmp_path / "log.csv", "--respond", "profit", *SWEEP]
    command = [sys.executable, "-c", STUCK_RUNS.format(wait=wait) + call, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=ROOT) as process:
        try:
            assert process.stdout.readline().startswith(b"running")
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == status
        finally:
            process.kill()


def test_tasks_that_have_been_pickled_give_the_same_bytes(market):
    parcels = []

    def spread(calls):
        parcels.append(pickle.dumps(calls))
        return spreading._on_threads(list(map(spreading.Task, pickle.loads(parcels[-1]))))

    def replies():
        log = market | {"bidders": mechanisms.read_table(ROOT / "app/static/sample/log.csv"), "pricing": "gsp"}
        page = {"slots": 2, "bidders": [{"id": k, "bid": k} for k in range(4)], "seed": 1}
        return [
            mechanisms.compare({"market": log, "logged": True, "respond": "spend", "runs": RIVALS, "splits": 2}),
            mechanisms.compare({"market": page, "respond": "profit"}),
            mechanisms.design("position-stream", market | {"splits": 2, "logged": True}),
        ]

    before = spreading.cluster.set(spreading.Cluster(spread, 1))
    spread_out = replies()
    spreading.cluster.reset(before)
    assert spread_out == replies() and len(parcels) == 3


@pytest.mark.slow
@pytest.mark.parametrize("command", [["compare", *SWEEP], ["design", "position-stream"]], ids=lambda words: words[0])
def test_a_cluster_gives_the_same_bytes_when_a_worker_is_lost(market, tmp_path, command):
    from tests.app.test_cluster import local_cluster

    command = [CLEARBID, *command, *LOG, "--splits", "4"]
    wanted = subprocess.run(command, capture_output=True, cwd=tmp_path, check=True).stdout
    with local_cluster(2) as cluster:
        scheduler, victim = cluster.scheduler, next(iter(cluster.workers.values()))
        command += ["--scheduler", cluster.scheduler_address]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=tmp_path) as run:
            wait_for(lambda: scheduler.workers[victim.worker_address].processing)
            psutil.Process(victim.process.process.pid).kill()
            found = run.stdout.read()
        assert (run.returncode, found) == (0, wanted)
        assert not any(name.startswith("clearbid") for name in scheduler.worker_plugins)
