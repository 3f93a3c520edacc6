import json
import os
import shutil
from pathlib import Path

import pytest

import mechanisms
from benchmarks.servers import serving, wait_for
from mechanisms.advising.designers import DESIGNERS
from mechanisms.catalogue import CATALOGUE
from tests.app.support import assert_all_end, fault
from tests.support import assert_reply

INPUT_CASES = json.loads((Path(__file__).parent / "input_cases.json").read_text(encoding="utf-8"))
POSITION = CATALOGUE["position"].example
EVERY = pytest.mark.parametrize("name", CATALOGUE)


@pytest.mark.parametrize("case", INPUT_CASES, ids=lambda case: case["name"])
def test_input_case(client, case):
    headers = {"content-type": case.get("content_type", "application/json")}
    reply = client.post(case["path"], content=case["body"].encode(case.get("encoding", "utf-8")), headers=headers)
    assert reply.status_code == case["expect"].get("status", 200)
    assert case["expect"].get("mentions", "") in reply.text
    assert_reply(reply.json(), case["expect"])


@EVERY
def test_a_drawn_seed_replays_to_the_same_bytes_in_another_process(client, name):
    request = CATALOGUE[name].example | {"ties": "random", "benchmark": True}
    reply = client.post(f"/auctions/{name}", json=request)
    assert reply.content == mechanisms.run(name, request | {"seed": reply.json()["seed"]}).to_json()
    assert "solve;dur=" in reply.headers["server-timing"]


@EVERY
def test_designs_and_audits_match_the_library(client, name):
    entry = CATALOGUE[name]
    request = entry.example | {"seed": 1, "audit": {"trials": 3}}
    assert client.post(f"/audits/{name}", json=request).content == mechanisms.audit(name, request).to_json()
    if name in DESIGNERS:
        reply = client.post(f"/designs/{name}", json=DESIGNERS[name].example)
        assert reply.content == mechanisms.design(name, DESIGNERS[name].example).to_json()
    else:
        assert "posted-prices" in fault(client.post(f"/designs/{name}", json={}), 404)["msg"]


def spelt(data, key=""):
    """The request with its numbers as strings and its bidders' names in other scripts."""
    if isinstance(data, dict):
        return {name: spelt(value, name) for name, value in data.items()}
    if isinstance(data, list):
        return [spelt(value, key) for value in data]
    return str(data) if type(data) in (int, float) else {"acme": "Müller 商店 🛒"}.get(data, data)


@EVERY
def test_every_way_of_saving_a_request_gives_the_same_reply(client, name):
    request = CATALOGUE[name].example | {"seed": 7}
    wanted = client.post(f"/auctions/{name}", json=request).text.replace("acme", "Müller 商店 🛒")
    text = json.dumps(spelt(request), indent=2, ensure_ascii=False).replace("\n", "\r\n")
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "utf-32-be"):
        assert client.post(f"/auctions/{name}", content=text.encode(encoding)).text == wanted
    assert fault(client.post(f"/auctions/{name}", content=text.encode("cp1252", "ignore")), 422)["type"] == "encoding"


def test_the_catalogue_lists_every_mechanism(client):
    listed = client.get("/mechanisms").json()
    assert [entry["name"] for entry in listed] == list(CATALOGUE)
    assert all(set(entry) == {"name", "summary", "guarantees", "source", "example"} for entry in listed)
    assert {e["name"]: e["guarantees"][0]["truthful"] for e in listed}["autobid-first-price"] == "no"


@pytest.mark.parametrize(
    ("body", "mentions"),
    [
        (b"", "empty"),
        (b"[]", "object"),
        (b"[" * 100_000, "nested"),
        (b"[" + b"[]," * 5_100_000 + b"0]", "limit"),
        (b'{"bidders": []}\n{"bidders": []}', "/batch"),
        (b"\x1f\x8b\x08\x00abc", "gzip"),
        (b'{"slots": [], "bidders": [{"id": "\\ud800", "bid": 1}]}', "line 1"),
        (b'{"slots": [], "bidders": [{"id": "a", "bid": ' + b"9" * 5000 + b"}]}", "number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_body_is_refused_with_its_cause(client, body, mentions):
    assert mentions in fault(client.post("/auctions/position", content=body), 422)["msg"]


def test_at_most_50_faults_are_listed(client):
    reply = client.post("/auctions/position", json={"slots": [], "bidders": [{"id": k} for k in range(500)]})
    assert fault(reply, 422)["loc"] == ["body", "bidders", 0, "bid"] and len(reply.json()["detail"]) == 50


def test_every_error_has_the_one_shape(client):
    assert '"/mechanisms"' in fault(client.get("/mechanism"), 404)["msg"]
    assert fault(client.get("/static/missing.js"), 404)["type"] == "not_found"
    assert fault(client.get("/auctions/position"), 405)["type"] == "method_not_allowed"
    assert fault(client.post("/healthz"), 405)["type"] == "method_not_allowed"


def test_the_log_has_the_request_id_and_seed_and_never_the_bids(server):
    request = POSITION | {"bidders": [{"id": "secret-name", "bid": 98765.4321}], "seed": 4242}
    reply = server.client.post("/auctions/position", json=request, headers={"x-request-id": "trace-1"})
    server.client.post("/auctions/position", json=request | {"reserve": "secret-name"})
    odd = server.client.get("/%0Aforged%22", headers={"x-request-id": "<b> c"}).headers["x-request-id"]
    wait_for(lambda: any(line.get("id") == odd for line in server.log()))
    line = next(line for line in server.log() if line.get("id") == "trace-1")
    assert (line["seed"], line["status"], reply.headers["x-request-id"]) == (4242, 200, "trace-1")
    assert odd.isalnum() and not any(text in server.log_file.read_text() for text in ("secret-name", "98765.4"))


def test_the_log_fields_and_metrics_that_dashboards_read(server):
    server.client.post("/auctions/position/batch", json=POSITION, headers={"x-request-id": "watched"})
    (line,) = wait_for(lambda: [line for line in server.log() if line.get("id") == "watched"])
    assert list(line) == ["time", "event", "id", "method", "path", "status", "ms", "seed"]
    assert {
        'clearbid_requests_total{mechanism="position",route="batch",status="200"}',
        'clearbid_request_seconds_count{mechanism="position",route="batch"}',
        'clearbid_batch_lines_total{mechanism="position",status="200"}',
    } <= set(server.client.get("/metrics").text.split())


@pytest.mark.slow
def test_two_workers_share_keys_and_metrics_without_a_tmpdir_and_end_when_their_parent_is_killed(tmp_path):
    flags = "--api-keys", "first, second", "--workers", "2", "--solvers", "1"
    with serving(*flags, env=os.environ | {"TMPDIR": str(tmp_path)}) as server:
        get, post = server.client.get, server.client.post
        wait_for(lambda: sum("startup complete" in line.get("message", "") for line in server.log()) == 2)
        assert {get(path).status_code for path in ("/", "/docs", "/openapi.json", "/healthz", "/readyz")} == {200}
        for wrong in ({}, {"authorization": "Bearer firs"}, {"authorization": "Basic first"}):
            assert fault(post("/auctions/position", json=POSITION, headers=wrong), 401)["type"] == "unauthorized"
            assert get("/metrics", headers=wrong).status_code == 401
        shutil.rmtree(tmp_path)
        key = {"authorization": "Bearer second", "connection": "close"}
        assert {post("/auctions/position", json=POSITION, headers=key).status_code for _ in range(60)} == {200}
        counted = 'clearbid_requests_total{mechanism="position",route="auctions",status="200"} 60.0'
        wait_for(lambda: counted in get("/metrics", headers=key).text)
        assert all(counted in get("/metrics", headers=key).text for _ in range(8))
        assert "second" not in server.log_file.read_text()
        family = server.family()
        server.process.kill()
        assert_all_end(family)
