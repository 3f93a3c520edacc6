import contextlib
import json
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from benchmarks import rich_ads
from benchmarks.servers import NGINX, behind_nginx, serving, wait_for
from mechanisms.catalogue import CATALOGUE
from tests.support import tool

SMALL = CATALOGUE["position"].example
LIGHT = SMALL | {"audit": {"trials": 1}}
ENDLESS = {
    "slots": SMALL["slots"],
    "bidders": [{"id": k, "bid": 1 + k} for k in range(400)],
    "audit": {"trials": 10_000, "bidders": list(range(400))},
}


@pytest.fixture(scope="module")
def lone():
    """One solver, and no queue."""
    with serving("--solvers", "1", "--queue-limit", "0", "--time-limit", "100", "--max-body-mb", "1") as server:
        yield server


def solver_of(server):
    """Solvers are the only processes that lower their priority."""

    def find():
        with contextlib.suppress(psutil.NoSuchProcess):
            parent, *children = server.family()
            return next((p for p in children if p.nice() > parent.nice() and p.status() != "zombie"), None)

    return wait_for(find, 30)


def wait_until_busy(solver):
    before = solver.cpu_times().user
    wait_for(lambda: solver.cpu_times().user > before + 0.1, 30)


def solves_again(server):
    return wait_for(lambda: server.client.post("/audits/position", json=LIGHT).status_code == 200, 30)


def post_raw(server, path, body, length=None):
    connection = socket.create_connection(("127.0.0.1", server.port))
    connection.sendall(
        b"POST %s HTTP/1.1\r\nhost: x\r\ncontent-length: %d\r\n\r\n%s" % (path, length or len(body), body)
    )
    return connection


def test_a_busy_solver_stalls_no_small_auction_and_its_death_costs_one_request(lone):
    solver = solver_of(lone)
    with ThreadPoolExecutor() as pool:
        heavy = pool.submit(lone.client.post, "/audits/position", json=ENDLESS)
        wait_until_busy(solver)
        assert lone.client.post("/auctions/position", json=SMALL).status_code == 200
        refused = lone.client.post("/audits/position", json=LIGHT)
        solver.kill()
    for reply, kind in ((refused, "queue_full"), (heavy.result(), "solver_died")):
        assert (reply.status_code, reply.json()["detail"][0]["type"], reply.headers["retry-after"]) == (503, kind, "1")
    assert lone.client.post("/audits/position", json=LIGHT).status_code == 200


def test_a_caller_who_hangs_up_frees_the_solver(lone):
    solver = solver_of(lone)
    with post_raw(lone, b"/audits/position", json.dumps(ENDLESS).encode()):
        wait_until_busy(solver)
    assert solves_again(lone) and not solver.is_running()


def test_a_body_over_the_limit_is_refused_with_or_without_a_length(lone):
    for content in (b" " * 2**21, (b" " * 2**16 for _ in range(32))):
        reply = lone.client.post("/auctions/position", content=content)
        assert reply.status_code == 413 and "CLEARBID_MAX_BODY_MB" in reply.text
    with post_raw(lone, b"/auctions/position", b"", length=10**12) as connection:
        assert b" 413 " in connection.recv(100)


def test_the_time_and_memory_limits_stop_a_solve():
    with serving("--solvers", "1", "--time-limit", "2", "--memory-limit-mb", "512") as server:
        solver = solver_of(server)
        with post_raw(server, b"/auctions/position", b"{", length=100) as stalled:
            reply = server.client.post("/audits/position", json=ENDLESS)
            assert b" 408 " in stalled.recv(100)
        assert reply.status_code == 504 and "CLEARBID_TIME_LIMIT" in reply.text
        assert solves_again(server) and not solver.is_running()
        reply = server.client.post("/auctions/rich-ads-vcg", json=rich_ads.market(300, 200_000, sizes=(200, 3000)))
        assert reply.status_code == 422 and "memory" in reply.text
        assert solves_again(server)


def assert_all_end(processes):
    def ended(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() == "zombie"
        return True

    assert wait_for(lambda: all(map(ended, processes)), 30)


def test_sigterm_finishes_running_work_and_leaves_no_process():
    with serving("--solvers", "1") as server, ThreadPoolExecutor() as pool:
        family, solver = server.family(), solver_of(server)
        request = ENDLESS | {"audit": {"trials": 200, "bidders": [1, 2, 3]}}
        heavy = pool.submit(server.client.post, "/audits/position", json=request)
        wait_until_busy(solver)
        server.process.terminate()
        assert heavy.result().status_code == 200
        assert server.process.wait(30) == 0
        assert_all_end(family)


def test_behind_nginx_a_killed_replica_loses_no_request():
    tool(NGINX, "nginx")
    with (
        serving("--solvers", "1") as first,
        serving("--solvers", "1") as second,
        behind_nginx([first, second]) as proxy,
    ):
        request, family = SMALL | {"seed": 1}, first.family()

        def call(number):
            if number == 100:
                first.process.kill()
            return proxy.client.post("/auctions/position", json=request).content

        assert set(map(call, range(300))) == {second.client.post("/auctions/position", json=request).content}
        assert sum(line["event"] == "request" for line in first.log()) > 20
        assert_all_end(family)
        batch = proxy.client.post("/auctions/position/batch", content=(json.dumps(request) + "\n") * 5000)
        assert len(batch.text.splitlines()) == 5000
        second.process.kill()
        second.process.wait()
        reply = httpx.post(f"{proxy.url}/auctions/position", json=request, trust_env=False)
        assert (reply.status_code, reply.json()["detail"][0]["type"]) == (503, "no_replica")
