"""The questions that the playground asks about a market."""

import json

import pytest

import mechanisms
from app.api.operations import OPERATIONS
from app.jobs.inspecting import QUESTIONS, inspect
from mechanisms.advising.designers import DESIGNERS
from mechanisms.catalogue import CATALOGUE
from tests.app.support import SMALL, fault


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("position", {}),
        ("position", {"bidders": [{"id": k, "bid": 5 - k / 4, "campaign": "ab"[k % 2]} for k in range(4)]}),
        ("position-stream", {}),
        ("rich-ads-greedy", {"pricing": "gsp", "space": 350}),
        ("autobid-first-price", {}),
        ("sequential-second-price", {}),
    ],
)
def test_a_lie_beside_the_truth_gains_what_the_audit_found(name, options):
    request = CATALOGUE[name].example | options | {"seed": 1}
    report = mechanisms.audit(name, request | {"audit": {"trials": 30}})
    best = max(report.bidders, key=lambda finding: finding.gain)
    sides = inspect("lie", name, request | {"misreport": best.misreport}).found
    assert sides.lie.utility - sides.truth.utility == pytest.approx(best.gain) and best.gain > 0


@pytest.mark.parametrize("name", CATALOGUE)
def test_an_example_suits_its_own_mechanism_whole(name):
    takers = inspect("takers", "position", dict(CATALOGUE[name].example)).found
    assert {"name": name, "route": "auctions", "ignored": []} in takers


def test_another_mechanisms_option_is_left_out_but_a_misspelt_one_is_not():
    assert inspect("auctions", "position", SMALL | {"pricing": "myerson"}).found["ignored"] == ["pricing"]
    for misspelt in ({"pricing": "vgc"}, {"reserv": 1}):
        found = inspect("auctions", "position", SMALL | misspelt).found
        assert found["ignored"] == [] and [fault.loc for fault in found["faults"]] == [list(misspelt)]


@pytest.mark.parametrize("misreport", [None, 3, {"id": "nobody"}, {"id": "acme", "bid": -1}, {"id": "acme", "x": 1}])
def test_a_bad_lie_is_refused(client, misreport):
    assert fault(client.post("/playground/lie/position", json=SMALL | {"misreport": misreport}), 422)


@pytest.mark.parametrize(
    ("content", "role", "is_log"),
    [
        (b"Advertiser,Max CPC\na,1\n", "bidders", False),
        (b"auction,bidder,bid\n1,a,1\n", "bidders", True),
        (b"request_id,timestamp,product_id,Max CPC\nr1,2026-03-02T00:00:03,a,1\n", "bidders", True),
        (b"bidder,keyword,bid\na,tea,1\n", "bidders", False),
        (b"time,query,user\n1,tea,u\n", "queries", False),
        (b"tea\nbudget\nslots\n", "queries", False),
        (b"slot,ctr\ntop,0.2\n", "slots", False),
        (b"item,supply\ntea,9\n", "items", False),
        (b"id,reserve\nnews,0.4\n*,0.2\n", "segments", False),
        (b"Kunde;Gebot\na;1\n", None, False),
    ],
)
def test_a_file_is_told_by_its_columns(content, role, is_log):
    found = inspect("role", "position", {"bidders": mechanisms.read_table(content)}).found
    assert (found["role"], found.get("is_log", False)) == (role, is_log)


def test_files_share_a_reading_only_if_that_changes_none_of_them():
    def found(queries):
        files = {"bidders": b"bidder,item,bid,Note\na,tea,2,x\nb,tea,1,y\n", "queries": queries}
        readings = {"bidders": {"where": {"Note": ["x"]}}, "queries": {"columns": {"*": None}}}
        request = {field: mechanisms.read_table(content) for field, content in files.items()}
        return inspect("auctions", "position-stream", request | {"readings": readings}).found

    assert found(b"query\ntea\n")["reading"] == {"where": {"Note": ["x"]}, "columns": {"*": None}}
    market = json.loads(found(b"query,Note\ntea,x\ntea,y\n")["text"])
    assert (len(market["bidders"]), market["queries"]) == (1, ["tea", "tea"])


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize(
    "part", [{}, {"readings": "3"}, {"readings": '{"bidders": {"x": 1}}'}, {"column": "[]", "runs": "1"}]
)
def test_no_question_crashes_on_a_bad_request(client, question, part):
    reply = client.post(f"/playground/{question}/position", files={"bidders": b"a;b\n1;2\n"}, data=part)
    assert reply.status_code in (200, 422), reply.text


@pytest.mark.parametrize("path", ["/comparisons", *(f"/designs/{name}" for name in DESIGNERS)])
def test_a_table_written_from_a_reply_is_the_routes_own(client, path):
    request = OPERATIONS[path].example
    question = "runs-csv/position" if path == "/comparisons" else path.replace("/designs", "design-csv")
    written = client.post(f"/playground/{question}", content=client.post(path, json=request).content)
    assert written.json()["found"] == client.post(path, json=request, params={"format": "csv"}).text


def test_the_questions_are_no_public_surface(client):
    assert not any("playground" in path for path in client.get("/openapi.json").json()["paths"])
    assert fault(client.post("/playground/other/position", json=SMALL), 404)["type"] == "not_found"
    assert fault(client.post("/playground/auctions/position", json=[]), 422)["type"] == "model_type"
