"""What must hold for every entry of the catalogue, on its example and on random damage to it."""

import copy
import dataclasses
import json
import os
import random
import re

import pytest

import mechanisms
from mechanisms.advising.designers import DESIGNERS
from mechanisms.catalogue import CATALOGUE
from tests.support import option_sets

pytestmark = pytest.mark.parametrize("name", CATALOGUE)

ROUNDS = pytest.mark.parametrize(
    "rounds", [int(os.environ.get("FUZZ_ROUNDS", 9)), pytest.param(36, marks=pytest.mark.slow)]
)
"""How many damaged requests must get past the checks. Those that are refused cost little."""
NUMBERS = [0, 0, 1, 1, 2, 3, 0.1, 0.3, 1 / 3, 1e-3, 1e-9, 1e3, 1e6, 1e12, 1e18, 1e-60]
JUNK = [None, True, "", "x", -1, [], {}, [[]], {"id": "acme"}]


def places(data):
    """Every container and key inside `data`."""
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        if isinstance(value, dict | list):
            yield from places(value)


def damaged(name, example, rng):
    request = json.loads(json.dumps(example | rng.choice(option_sets(name))))
    for _ in range(rng.randint(1, 6)):
        numbers = [(holder, key) for holder, key in places(request) if type(holder[key]) in (int, float)]
        lists = [holder[key] for holder, key in places(request) if isinstance(holder[key], list)]
        chance = rng.random()
        if chance < 0.85 and numbers:
            holder, key = rng.choice(numbers)
            holder[key] = rng.choice([number for number in NUMBERS if key != "supply" or number not in (1e3, 1e6)])
        elif chance < 0.95 and lists:
            del rng.choice(lists)[rng.randint(0, 2) :]
        else:
            holder, key = rng.choice(list(places(request)))
            holder[key] = copy.deepcopy(rng.choice(JUNK))
    return request | {"seed": rng.randrange(100), "ties": rng.choice(["order", "random"])}


def assert_clean(reply):
    for holder, key in places(dataclasses.asdict(reply)):
        assert not isinstance(holder[key], float) or not re.fullmatch(r"nan|-?inf|-0\.0", str(holder[key])), key


@ROUNDS
def test_a_damaged_request_is_refused_or_cleared_soundly(name, rounds):
    rng, cleared = random.Random(name), 0
    for _ in range(30 * rounds):
        request = damaged(name, CATALOGUE[name].example, rng)
        try:
            outcome = mechanisms.run(name, request | {"benchmark": True})
            report = mechanisms.audit(name, request | {"audit": {"trials": 3}})
        except mechanisms.RequestError as error:
            assert error.detail[0].msg
            continue
        cleared += 1
        assert_clean(outcome)
        assert outcome.benchmark.ratio <= 1 + 1e-6, request
        assert [check.detail for check in report.checks if not check.passed] == [], request
        assert not report.manipulable or CATALOGUE[name].guarantee(CATALOGUE[name].read(request)).truthful == "no", (
            request
        )
        if cleared == rounds:
            break
    assert cleared == rounds


@ROUNDS
def test_a_damaged_design_is_refused_or_finite(name, rounds):
    designer, rng = DESIGNERS.get(name), random.Random(name)
    if designer is None:
        with pytest.raises(LookupError, match="needs no design"):
            mechanisms.design(name, {})
        return
    designed = 0
    for _ in range(10 * rounds):
        request = damaged(name, designer.example, rng)
        try:
            assert_clean(mechanisms.design(name, request))
            designed += 1
        except mechanisms.RequestError as error:
            assert error.detail[0].msg
        if designed == rounds // 3:
            break
    assert designed == rounds // 3


def test_no_bidders_is_an_auction_that_sells_nothing(name):
    entry = CATALOGUE[name]
    for options in option_sets(name):
        outcome = mechanisms.run(name, entry.example | options | {"bidders": [], "benchmark": True})
        assert (outcome.allocations, outcome.payments, outcome.revenue, outcome.benchmark.bound) == ([], [], 0, 0)
    assert not mechanisms.audit(name, entry.example | {"bidders": []}).manipulable
    assert entry.designer is None or mechanisms.design(name, entry.designer.example | {"bidders": []}).bound == 0


def test_the_bytes_hold_every_field_and_the_request_is_left_alone(name):
    request = copy.deepcopy(CATALOGUE[name].example)
    outcome = mechanisms.run(name, request)
    assert outcome.to_dict() == dataclasses.asdict(outcome)
    assert request == CATALOGUE[name].example


def test_null_stands_for_every_default(name):
    entry = CATALOGUE[name]
    optional = [key for key, field in entry.request.model_fields.items() if not field.is_required()]
    request = entry.example | {"seed": 1}
    assert mechanisms.run(name, dict.fromkeys(optional) | request) == mechanisms.run(name, request)


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_sending_a_replys_version_back_changes_nothing(name, version):
    entry, given = CATALOGUE[name], {"seed": 1, "version": version}
    calls = [
        lambda more: mechanisms.run(name, entry.example | more),
        lambda more: mechanisms.audit(name, entry.example | more | {"audit": {"trials": 0}}),
        lambda more: mechanisms.compare({"market": entry.example | more, "runs": [{"mechanism": name}]}),
    ]
    for call in calls + [lambda more: mechanisms.design(name, entry.designer.example | more)] * bool(entry.designer):
        reply = call(given)
        assert reply.version == ("0.1.0" if version == "0.1.0" else "0.3.0")
        assert call(given | {"version": reply.version}).to_json() == reply.to_json()
