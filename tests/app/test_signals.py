import itertools
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from benchmarks.servers import CLEARBID, ROOT, free_port, serving, wait_for
from tests.app.support import ENDLESS, WAYS, assert_all_end, fault, feeding, log_of, reached, solver_of, wait_until_busy

pytestmark = pytest.mark.slow


def test_sigterm_to_every_process_finishes_running_work_and_leaves_none():
    """As systemd sends it. The solver is paused meanwhile, so its work is sure to be running."""
    with serving("--solvers", "1", "--time-limit", "1000") as server, ThreadPoolExecutor() as pool:
        family, solver = server.family(), solver_of(server)
        request = ENDLESS | {"audit": {"trials": 300, "bidders": list(range(8))}}
        before = solver.cpu_times()
        heavy = pool.submit(server.client.post, "/audits/position", json=request)
        wait_for(lambda: solver.cpu_times() != before)
        solver.suspend()
        for process in family:
            process.terminate()
        wait_for(lambda: any(line.get("message") == "Shutting down" for line in server.log()))
        solver.resume()
        assert heavy.result().status_code == 200
        assert server.process.wait() == 0
        assert_all_end(family)


def test_work_that_is_still_running_when_the_service_must_go_is_refused():
    """A second Ctrl-C ends the wait at once, as its time limit would."""
    with serving("--solvers", "1", "--time-limit", "1000") as server, ThreadPoolExecutor() as pool:
        family, solver = server.family(), solver_of(server)
        heavy = pool.submit(server.client.post, "/audits/position", json=ENDLESS)
        wait_until_busy(solver)
        server.process.send_signal(signal.SIGINT)
        wait_for(lambda: any(line.get("message") == "Shutting down" for line in server.log()))
        server.process.send_signal(signal.SIGINT)
        assert fault(heavy.result(), 503)["type"] == "shutting_down"
        assert_all_end(family)


@pytest.mark.parametrize(
    "command", [[CLEARBID, "serve"], [sys.executable, "-m", "uvicorn", "app.main:app"]], ids=["clearbid", "uvicorn"]
)
def test_ctrl_c_ends_the_first_compilation(command, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [*command, "--port", str(free_port())]
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=environment, cwd=ROOT) as process:
        next(line for line in process.stderr if b'"compiling"' in line)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert b"startup complete" not in process.stderr.read()
    assert_all_end(children)


@pytest.mark.parametrize("killed", [False, True], ids=["interrupted", "killed while it is being checked"])
def test_ctrl_c_ends_workers_that_are_starting(killed):
    """They are paused at once, and the wait for a silent one is endless here, so a fault is a hang."""
    script = "from app import cli; from app.cli import serve; serve._SILENT_WORKER_SECONDS = 10**6; cli.main()"
    command = [sys.executable, "-c", script, "serve", "--workers", "2", "--port", str(free_port())]
    with subprocess.Popen(command, stderr=subprocess.PIPE, cwd=ROOT, process_group=0) as process:
        next(line for line in process.stderr if b"Started parent" in line)
        parent = psutil.Process(process.pid)

        def started():
            workers = [child for child in parent.children() if "--multiprocessing-fork" in child.cmdline()]
            return len(workers) == 2 and workers

        workers = wait_for(started)
        for worker in workers:
            worker.suspend()
        time.sleep(1)  # Most likely the supervisor now awaits an answer. It must end whether it does or not.
        os.killpg(process.pid, signal.SIGINT)
        for worker in workers:
            worker.kill() if killed else worker.resume()
        assert process.wait(240) == 0
        assert b"Traceback" not in process.stderr.read()
    assert_all_end(workers)


@pytest.mark.parametrize("way", WAYS)
def test_a_batch_that_is_cut_off_says_where_in_its_last_line(way):
    """A second Ctrl-C ends the wait at once, as its time limit would."""
    lines, wanted = log_of(3, "position")
    with (
        serving("--solvers", "1", "--time-limit", "1000") as server,
        reached(server, way) as front,
        feeding(front) as feed,
    ):
        feed.send("".join(f"{line}\n" for line in lines).encode() + b'{"bidd')
        assert [feed.reply.readline().strip() for _ in lines] == wanted
        server.process.send_signal(signal.SIGINT)
        wait_for(lambda: any(line.get("message") == "Shutting down" for line in server.log()))
        server.process.send_signal(signal.SIGINT)
        last = json.loads(feed.reply.read())
    assert (last["line"], last["detail"][0]["type"]) == (4, "shutting_down")


@pytest.mark.parametrize("way", WAYS)
def test_so_does_one_that_outlasts_the_wait_after_sigterm(way):
    (line,), (wanted,) = log_of(1, "position")
    with (
        serving("--solvers", "1", "--time-limit", "5") as server,
        reached(server, way) as front,
        feeding(front) as feed,
    ):
        for count in itertools.count():
            feed.send(f"{line}\n".encode())
            if (last := feed.reply.readline().strip()) != wanted:
                break
            if count == 0:
                server.process.terminate()
            time.sleep(0.1)
    assert (json.loads(last)["line"], json.loads(last)["detail"][0]["type"]) == (count + 1, "shutting_down")
