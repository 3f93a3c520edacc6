"""A comparison asked for as JSON Lines."""

import json

import pytest
from fastapi.testclient import TestClient

from app.jobs.answering import compare_run_by_run
from app.workers.solvers import Solvers
from app.workers.template import SolverDied, Template
from benchmarks.bayesian import lottery
from benchmarks.servers import ROOT, serving
from mechanisms.comparing.request import EXAMPLE
from tests.app.support import (
    BIDS,
    SMALL,
    WAYS,
    app_without_solvers,
    assert_all_end,
    fault,
    post_raw,
    reached,
    solver_of,
    wait_until_busy,
)

LINES = {"accept": "application/x-ndjson"}
RUNS = [{"mechanism": "position"}, {"mechanism": "position", "reserve": -1}, {"mechanism": "position", "reserve": 2}]
SEEDED = {"market": SMALL, "runs": RUNS}


@pytest.mark.parametrize(
    "body",
    [
        {"json": SEEDED},
        {"json": EXAMPLE},
        {"files": {"bidders": ("bids.csv", BIDS)}, "data": {"slots": "2", "seed": "1", "runs": json.dumps(RUNS)}},
    ],
)
def test_the_lines_are_the_runs_and_then_the_whole_reply(client, body):
    whole, reply = client.post("/comparisons", **body), client.post("/comparisons", headers=LINES, **body)
    *runs, last, end = reply.content.split(b"\n")
    assert (reply.status_code, reply.headers["content-type"]) == (200, "application/x-ndjson")
    assert (last, end) == (whole.content, b"")
    assert len(runs) > 1 and b'"runs":[%s]' % b",".join(runs) in last


@pytest.mark.slow
def test_with_splits_a_line_lacks_only_best_in_and_no_half_has_one(client):
    form = {"seed": "1", "logged": "true", "splits": "2", "runs": '[{"mechanism": "position-stream", "reserve": 0.5}]'}
    files = {"bidders": (ROOT / "app/static/sample/log.csv").read_bytes()}
    *runs, last = map(json.loads, client.post("/comparisons", data=form, files=files, headers=LINES).iter_lines())
    assert runs == [run | {"best_in": None} for run in last["runs"]] and runs[1]["margin"] > 0


@pytest.mark.parametrize(
    ("accept", "query", "kind"),
    [
        ("*/*", "", "application/json"),
        ("application/json, text/csv, application/x-ndjson", "", "application/json"),
        ("application/x-ndjson;q=0", "", "application/json"),
        ("application/json;q=0.9, Application/X-NDJSON", "", "application/x-ndjson"),
        ("application/x-ndjson, */*", "", "application/x-ndjson"),
        ("application/x-ndjson", "?format=csv", "text/csv"),
    ],
)
def test_lines_come_only_to_one_who_prefers_them(client, accept, query, kind):
    reply = client.post(f"/comparisons{query}", json=SEEDED, headers={"accept": accept})
    assert reply.headers["content-type"].startswith(kind)


def test_a_refusal_before_the_first_line_has_its_status(client):
    for body in ({"content": b"{"}, {"json": {"market": SMALL, "runs": [{"mechanism": "positon"}]}}):
        wanted = fault(client.post("/comparisons", **body), 422)
        assert fault(client.post("/comparisons", headers=LINES, **body), 422) == wanted


def test_http_1_0_gets_the_lines_with_their_length(server):
    with post_raw(server, b"/comparisons", json.dumps(SEEDED).encode(), version=b"1.0", headers=LINES) as connection:
        head, _, text = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert text == server.client.post("/comparisons", json=SEEDED, headers=LINES).content
    assert b"content-length: %d" % len(text) in head


@pytest.mark.parametrize(("error", "kind"), [(TimeoutError, "time_limit"), (SolverDied, "solver_died")])
def test_a_failure_after_the_first_line_is_the_last_line(monkeypatch, error, kind):
    async def fails_in_the_third_run(*_, on_line):
        on_line(b'{"label":"1"}')
        on_line(b'{"label":"2"}')
        raise error

    monkeypatch.setattr(Solvers, "run", fails_in_the_third_run)
    reply = TestClient(app_without_solvers()).post("/comparisons", json={}, headers=LINES)
    *runs, last = map(json.loads, reply.iter_lines())
    assert (reply.status_code, runs) == (200, [{"label": "1"}, {"label": "2"}])
    assert (list(last), last["detail"][0]["type"]) == (["detail"], kind)


def test_lines_that_find_no_room_end_the_reply_and_give_their_room_back(monkeypatch):
    async def long_runs(*_, on_line):
        for line in (b"{}", b" " * 2**20, b"{}"):
            on_line(line)
        raise TimeoutError

    monkeypatch.setattr(Solvers, "run", long_runs)
    app = app_without_solvers(max_in_flight_mb=1)
    transfers = app.state.dispatcher.transfers
    with transfers.room(free=0) as hold:
        hold(2**20)
        first, last = TestClient(app).post("/comparisons", json={}, headers=LINES).iter_lines()
    assert (first, json.loads(last)["detail"][0]["type"], transfers.held) == ("{}", "no_memory", 0)


@pytest.mark.slow
def test_each_line_starts_the_time_limit_again(monkeypatch):
    def wait(descriptors, seconds):
        limits.append(seconds)
        return descriptors if len(limits) < 4 else []

    limits, lines, template = [], [], Template()
    try:
        solver = template.fork()
        monkeypatch.setattr("app.workers.template.wait", wait)
        with pytest.raises(TimeoutError):
            solver.call(compare_run_by_run, json.dumps(SEEDED).encode(), time_limit=7, on_line=lines.append)
    finally:
        template.close()
    assert (limits, len(lines)) == ([7] * 4, 3)


@pytest.fixture(scope="module")
def lone():
    with serving("--solvers", "1", "--time-limit", "1000") as server:
        yield server


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_a_run_arrives_while_the_next_is_at_work_and_leaving_stops_that(lone, way):
    body = {
        "market": lottery(200, 20, 20),
        "runs": [{"mechanism": "position"}, {"mechanism": "sequential-lottery"}],
    }
    solver = solver_of(lone)
    with reached(lone, way) as front:
        with front.client.stream("POST", "/comparisons", json=body, headers=LINES) as reply:
            lines = reply.iter_lines()
            assert json.loads(next(lines))["mechanism"] == "position"
            wait_until_busy(solver)
        assert_all_end([solver])
        assert front.client.post("/comparisons", json=SEEDED).status_code == 200
