import random

import pytest

import mechanisms
from benchmarks.autobidding import NAME, PAPER_RANGES, forecast_of, symmetric
from tests.autobidding import reference
from tests.autobidding.test_auctions import assert_matches_algorithm_1
from tests.autobidding.test_traffic import days, one_by_one
from tests.support import refusal_of

SCORES = [{}, {"weight": 0}, {"weight": 3}, {"spread": 0.8}, {"weight": 0.5, "spread": 0}]


def with_groups(market):
    rng = random.Random(market["seed"])
    items = [item | rng.choice([{}, {"group": "video"}, {"group": "text"}]) for item in market["items"]]
    names = sorted({item["group"] for item in items if "group" in item})
    scores = [
        rng.choice(SCORES) | {"groups": {name: rng.choice(SCORES) for name in names if rng.random() < 0.7}}
        for _ in market["bidders"]
    ]
    return forecast_of(market, scores) | {"items": items, "family": "exponential", "beta": 0.3}


def test_each_item_is_scored_by_its_group():
    for market in map(with_groups, reference.markets(300)):
        assert_matches_algorithm_1(reference.with_tiers(market) if market["seed"] % 2 else market)


def test_each_arrival_has_its_items_group():
    for day in map(with_groups, days(60)):
        day["queries"] += [item["id"] for item in day["items"]]
        assert mechanisms.run(NAME, day).payments == mechanisms.run(NAME, one_by_one(day)).payments


@pytest.mark.parametrize("items", [[{"id": "x", "group": "video"}], [{"id": "x"}], None])
def test_a_group_that_no_item_has_is_refused(items):
    bidder = {"id": "a", "budget": 1, "values": {"x": 1}, "groups": {"vidoe": {"weight": 2}}}
    fault = refusal_of(NAME, {"items": items, "bidders": [bidder]})
    assert (fault.type, fault.loc) == ("unknown_id", ["bidders", 0, "groups", "vidoe"])


def test_the_tuner_ignores_group_and_refuses_groups():
    request = forecast_of(symmetric(10, seed=1, bidders=2), [PAPER_RANGES] * 2)
    grouped = request | {"items": [item | {"group": "video"} for item in request["items"]]}
    assert mechanisms.design(NAME, grouped) == mechanisms.design(NAME, request)
    scored = forecast_of(grouped, [{"groups": {"video": {"weight": 2}}}, {}])
    assert refusal_of(NAME, scored, mechanisms.design).loc == ["bidders", 0, "groups"]
