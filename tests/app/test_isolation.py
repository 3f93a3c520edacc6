import contextvars
import json
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from app.workers.solvers import Solvers
from app.workers.template import Template, on_share_of_cores, share_cores
from benchmarks import rich_ads
from benchmarks.servers import serving, wait_for
from mechanisms.core.numeric.cores import own_cores
from tests.app.support import (
    ENDLESS,
    LIGHT,
    SMALL,
    app_with,
    app_without_solvers,
    assert_all_end,
    fault,
    post_raw,
    solver_of,
    wait_until_busy,
)


@pytest.fixture(scope="module")
def lone():
    """One solver, no queue, and a TMPDIR that is too long for a socket and is gone once the service runs."""
    limits = ("--queue-limit", "0", "--time-limit", "1000", "--max-body-mb", "1", "--memory-limit-mb", "512")
    with tempfile.TemporaryDirectory() as folder:
        (long := Path(folder, "t" * 110)).mkdir()
        with serving("--solvers", "1", *limits, env=os.environ | {"TMPDIR": str(long)}) as server:
            long.rmdir()
            yield server


def solves_again(server):
    return wait_for(lambda: server.client.post("/audits/position", json=LIGHT).status_code == 200)


def test_a_busy_solver_stalls_no_small_auction_and_its_death_costs_one_request(lone):
    solver = solver_of(lone)
    with ThreadPoolExecutor() as pool:
        heavy = pool.submit(lone.client.post, "/audits/position", json=ENDLESS)
        wait_until_busy(solver)
        assert lone.client.post("/auctions/position", json=SMALL).status_code == 200
        refused = lone.client.post("/audits/position", json=LIGHT)
        solver.kill()
    for reply, kind in ((refused, "queue_full"), (heavy.result(), "solver_died")):
        assert (fault(reply, 503)["type"], reply.headers["retry-after"]) == (kind, "1")
    assert lone.client.post("/audits/position", json=LIGHT).status_code == 200


def test_a_caller_who_hangs_up_frees_the_solver(lone):
    solver = solver_of(lone)
    with post_raw(lone, b"/audits/position", json.dumps(ENDLESS).encode()):
        wait_until_busy(solver)
    assert_all_end([solver])
    assert solves_again(lone)
    assert wait_for(lambda: any(line.get("status") == 499 for line in lone.log()))


def test_a_body_over_the_limit_is_refused_with_or_without_a_length(lone):
    for content in (b" " * 2**21, (b" " * 2**16 for _ in range(32))):
        assert "CLEARBID_MAX_BODY_MB" in fault(lone.client.post("/auctions/position", content=content), 413)["msg"]
    with post_raw(lone, b"/auctions/position", b"", length=10**12) as connection:
        assert b" 413 " in connection.recv(100)


def test_the_memory_limit_stops_a_solve(lone):
    reply = lone.client.post("/auctions/rich-ads-vcg", json=rich_ads.market(300, 200_000, sizes=(200, 3000)))
    assert "memory" in fault(reply, 422)["msg"]
    assert solves_again(lone)


def test_a_large_batch_needs_no_tmpdir(lone):
    content = (json.dumps(SMALL) + " " * 50_000 + "\n") * 50
    wanted = lone.client.post("/auctions/position", json=SMALL).text
    assert lone.client.post("/auctions/position/batch", content=content).text.splitlines() == [wanted] * 50


def test_solvers_come_back_after_every_child_process_is_killed(lone):
    children = lone.family()[1:]
    for process in children:
        process.kill()
    assert_all_end(children)
    assert lone.client.post("/audits/position", json=LIGHT).status_code == 200


@pytest.mark.slow
def test_the_time_limit_stops_a_solve_and_a_stalled_upload():
    """Nothing here has to finish within the limit, so a slow machine changes nothing."""
    with serving("--solvers", "1", "--time-limit", "1") as server:
        solver = solver_of(server)
        with post_raw(server, b"/auctions/position", b"{", length=100) as stalled:
            reply = wait_for(
                lambda: (sent := server.client.post("/audits/position", json=ENDLESS)).status_code != 408 and sent
            )
            assert b" 408 " in stalled.recv(100)
        assert all(name in fault(reply, 504)["msg"] for name in ("CLEARBID_TIME_LIMIT", "trials"))
        assert_all_end([solver])
        assert solver_of(server) != solver


def test_with_no_solver_heavy_work_gets_503_and_the_log_says_why(monkeypatch, capfd):
    def refuse(_):
        raise BlockingIOError("too many processes")

    monkeypatch.setattr(Template, "_launch", refuse)
    with TestClient(app_with()) as client:
        assert fault(client.post("/audits/position", json=LIGHT), 503)["type"] == "no_solver"
        assert fault(client.get("/readyz"), 503)["type"] == "not_ready"
        assert client.post("/auctions/position", json=SMALL).status_code == 200
    assert "too many processes" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("path", "names"),
    [("/comparisons", ["`runs`", "`sweep`", "`respond`"]), ("/auctions/posted-prices/batch", ["`benchmark`"])],
)
def test_a_time_out_names_what_to_shrink(monkeypatch, path, names):
    async def too_long(*_, **__):
        raise TimeoutError

    monkeypatch.setattr(Solvers, "run", too_long)
    (found,) = TestClient(app_without_solvers()).post(path, json={}).json()["detail"]
    assert found["type"] == "time_limit" and all(name in found["msg"] for name in names)


@pytest.mark.parametrize(("usable", "solvers", "share"), [(8, 2, 4), (8, 3, 2), (2, 4, 1)])
def test_a_solver_keeps_to_its_share_of_the_cores(monkeypatch, usable, solvers, share):
    monkeypatch.setattr("mechanisms.core.numeric.cores.usable_cores", lambda: usable)
    context = contextvars.copy_context()
    context.run(share_cores, solvers)
    assert context.run(own_cores) == share


def test_a_job_may_borrow_cores_and_gives_them_back(monkeypatch):
    monkeypatch.setattr("mechanisms.core.numeric.cores.usable_cores", lambda: 8)
    solver = contextvars.Context()
    solver.run(share_cores, 4)
    assert (solver.run(on_share_of_cores, 1, own_cores), solver.run(own_cores)) == (8, 2)
