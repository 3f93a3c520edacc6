import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from benchmarks.servers import CLEARBID, ROOT, free_port, serving, wait_for
from tests.app.support import ENDLESS, assert_all_end, fault, solver_of, wait_until_busy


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
