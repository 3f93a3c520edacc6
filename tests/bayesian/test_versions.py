"""A market's `version` picks the unit of its LPs wherever the market is used."""

import json
from pathlib import Path

import pytest

import mechanisms
from mechanisms.bayesian.plans import forget_plans
from mechanisms.core.numeric import lp
from mechanisms.core.version import VERSION

CASES = json.loads((Path(__file__).parents[1] / "cases" / "bayesian-replay.json").read_text())
SAVED = pytest.mark.parametrize(
    ("name", "old"),
    [
        pytest.param(case["path"].split("/")[-1], case["request"], id=case["name"])
        for case in CASES
        if case["name"].endswith("saved with 0.1.0")
    ],
)


@SAVED
def test_one_releases_cached_design_is_never_served_for_the_other(name, old):
    requests, alone = [old, old | {"version": "0.2.0"}], []
    for request in requests:
        forget_plans()
        alone.append(mechanisms.design(name, request))
    assert alone[0] != alone[1]
    assert [mechanisms.design(name, request) for request in requests] == alone


@SAVED
def test_sending_a_replys_version_back_solves_nothing_again(name, old, monkeypatch):
    first = mechanisms.run(name, old | {"version": None})
    monkeypatch.delattr(lp, "maximize")
    assert first.version == VERSION and mechanisms.run(name, old | {"version": VERSION}) == first


@SAVED
def test_audits_and_comparisons_use_the_old_design_alone(name, old, monkeypatch):
    forget_plans()
    outcome = mechanisms.run(name, old)
    monkeypatch.delattr(lp, "maximize")
    [run] = mechanisms.compare({"market": old, "runs": [{"mechanism": name}]}).runs
    assert (run.revenue, run.welfare) == (outcome.revenue, outcome.welfare)
    assert all(check.passed for check in mechanisms.audit(name, old | {"audit": {"trials": 2}}).checks)
