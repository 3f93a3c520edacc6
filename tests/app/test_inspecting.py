"""The questions that the playground asks about a market."""

import pytest

import mechanisms
from app.jobs.inspecting import inspect
from mechanisms.catalogue import CATALOGUE
from tests.app.support import SMALL, fault


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("position", {}),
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
        assert (found["ignored"], found["market"]) == ([], None)


@pytest.mark.parametrize("misreport", [None, 3, {"id": "nobody"}, {"id": "acme", "bid": -1}, {"id": "acme", "x": 1}])
def test_a_bad_lie_is_refused(client, misreport):
    assert fault(client.post("/playground/lie/position", json=SMALL | {"misreport": misreport}), 422)


def test_the_questions_are_no_public_surface(client):
    assert not any("playground" in path for path in client.get("/openapi.json").json()["paths"])
    assert fault(client.post("/playground/other/position", json=SMALL), 404)["type"] == "not_found"
    assert fault(client.post("/playground/auctions/position", json=[]), 422)["type"] == "model_type"
