"""What floors by item and days add beyond one live call for each query: limits, audits, bounds and variants."""

import random
from dataclasses import replace

import numpy as np
import pytest

import mechanisms
from mechanisms.auditing.position import StreamRules
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.draws import Draws
from tests.position.markets import floors_market, spelt_out
from tests.support import column, exact, refusal_of

STREAM = CATALOGUE["position-stream"]
TWO_DAYS = {
    "items": [{"id": "x", "day": "mon", "supply": 5}, {"id": "y", "day": "tue"}],
    "bidders": [{"id": "a", "values": [2, 1], "budget": 3}, {"id": "b", "values": [0.5, 0], "budget": 9}],
    "pricing": "first-price",
    "pacing": "none",
    "seed": 1,
}


def warnings_of(name, market):
    return [notice.type for notice in mechanisms.run(name, market).warnings]


def test_the_bound_keeps_each_days_budget_to_that_day():
    # On Monday a's 3 buy 1.5 queries and b takes the rest. On Tuesday a can spend only 1.
    assert mechanisms.run("position-stream", TWO_DAYS | {"benchmark": True}).benchmark.bound == 3 + 3.5 * 0.5 + 1


def test_audits_pass_with_days_and_floors():
    rng = random.Random(3)
    for _ in range(40):
        market = floors_market(rng) | {"audit": {"trials": 0}, "seed": 1}
        assert all(check.passed for check in mechanisms.audit("position-stream", market).checks), market


def test_an_audit_sees_a_day_that_is_overspent_though_the_sum_is_not():
    market = STREAM.read(TWO_DAYS)
    rules, outcome = StreamRules(STREAM, market.model_dump()), STREAM.clear(market)
    assert [check.passed for check in rules.own_checks(outcome)] == [True]
    outcome.details.days[1] = replace(outcome.details.days[1], revenue=3.5)
    assert [check.passed for check in rules.own_checks(outcome)] == [False]


@pytest.mark.parametrize("days", [1, 3])
def test_a_campaigns_rows_never_sum_to_more_than_its_budgets(days):
    rng, spent_out = random.Random(days), 0
    for _ in range(200):
        budget = rng.choice([1, 0.7, 9.99, 100, 12.345678901234])
        bidders = [
            {"id": i, "campaign": "c", "budget": budget, "values": [rng.random() * budget / 3 for _ in range(6 * days)]}
            for i in range(5)
        ]
        items = [{"id": j, "supply": 3, "day": j % days} for j in range(6 * days)]
        market = {"items": items, "bidders": bidders, "pricing": "first-price", "pacing": "none", "seed": 1}
        paid = sum(map(exact, column(mechanisms.run("position-stream", market), "amount")))
        assert paid <= exact(budget) * days, market
        spent_out += paid > budget * days * (1 - 1e-12)
    assert spent_out > 150


def test_days_times_accounts_are_limited():
    bidders = [{"id": i, "values": {}} for i in range(4_000)]
    market = {"items": [{"id": j, "day": j} for j in range(3_000)], "bidders": bidders}
    assert refusal_of("position-stream", market).type == "too_large"


def test_a_segment_is_listed_once():
    twice = [{"id": "web", "reserve": 1}, {"id": "web", "reserve": 2}]
    assert refusal_of("position-stream", TWO_DAYS | {"segments": twice}).loc == ["segments", 1, "id"]


@pytest.mark.parametrize(("names", "warned"), [(["*"], False), (["web", "ap"], False), (["*", "wbe"], True)])
def test_floors_for_no_segment_of_the_items_are_pointed_out(names, warned):
    market = TWO_DAYS | {"items": [{"id": "x", "segment": "web"}, {"id": "y"}]}
    market["segments"] = [{"id": name, "reserve": 1} for name in names]
    assert ("segments_unused" in warnings_of("position-stream", market)) == warned


@pytest.mark.parametrize(
    ("deal", "warned"), [({"priority": 1}, True), ({"priority": 1, "reserve": 0.5}, False), ({"priority": 0}, False)]
)
def test_a_priority_that_wins_for_nothing_is_pointed_out(deal, warned):
    page = {"slots": 2, "bidders": [{"id": "deal", "bid": 1} | deal, {"id": "open", "bid": 5}]}
    stream = {"slots": 2, "bidders": [{"id": "deal", "values": [1]} | deal, {"id": "open", "values": [5]}]}
    assert ("free_priority" in warnings_of("position", page)) == warned
    assert ("free_priority" in warnings_of("position-stream", stream)) == warned


def test_the_default_supply_is_accepted_beside_queries():
    market = {"items": [{"id": "x", "supply": 1}], "queries": ["x", "x"], "bidders": [{"id": "a", "values": [1]}]}
    assert mechanisms.run("position-stream", market).welfare == 2


def test_variants_clear_as_the_requests_that_they_stand_for():
    rng = random.Random(5)
    for _ in range(60):
        request = floors_market(rng) | {"seed": 1}
        market, bidders = STREAM.read(request), spelt_out(request["bidders"])
        STREAM.clear(market)
        doubled = [b | {"values": {name: 2 * value for name, value in b["values"].items()}} for b in bidders]
        halved = [b | {"budget": b["budget"] / 2} if "budget" in b else b for b in bidders]
        halves, segments = market.halves(Draws(2)), [{"id": "app", "reserve": 0.3}]
        assert sorted(halves[0].queries + halves[1].queries) == sorted(request["queries"])
        for variant, changes in (
            (market.with_values(2 * market.bids.value), {"bidders": doubled}),
            (market.with_segment_floors(["app"], np.array([0.3])), {"segments": segments}),
            *((half, {"bidders": halved, "queries": half.queries}) for half in halves),
        ):
            assert STREAM.clear(variant) == mechanisms.run("position-stream", request | changes)
