"""A period's queries, against the live auction called once for each."""

import random
from collections import Counter

import numpy as np
import pytest

import mechanisms
from tests.position.markets import account_of, candidate, floors_market, log_market, page_of, spelt_out, stream_market
from tests.support import column, dense_lp, quantities, refusal_of


def query_by_query(market):
    """What an ad server would do: call `position` for each query, and send that day's `spent` back."""
    bidders, items = spelt_out(market["bidders"]), {item["id"]: item for item in market["items"]}
    spent, seen, paid, value, shown, sales = Counter(), Counter(), Counter(), Counter(), Counter(), []

    def wallet(bidder, name):
        return account_of(bidder), items[name].get("day")

    present = {name: {wallet(b, name) for b in bidders if b["values"].get(name)} for name in items}
    wanted = Counter(own for name in market["queries"] for own in present[name])
    for name in market["queries"]:
        entrants = [bidder for bidder in bidders if bidder["values"].get(name)]
        candidates = [candidate(bidder, name) for bidder in entrants]
        for entry in (entry for entry in candidates if "budget" in entry):
            own = wallet(entry, name)
            entry |= {"spent": spent[own], "elapsed": seen[own] / wanted[own]}
        seen.update(present[name])
        outcome = mechanisms.run(
            "position", {"pacing": "even"} | page_of(market, items[name]) | {"bidders": candidates}
        )
        for bidder, row in zip(entrants, outcome.payments, strict=True):
            spent[wallet(bidder, name)] += row.amount
            paid[row.bidder] += row.amount
            value[row.bidder] += row.value
        shown.update((row.bidder, name) for row in outcome.allocations)
        sales.append((items[name], bool(outcome.allocations), outcome.revenue))
    return [paid[b["id"]] for b in bidders], [value[b["id"]] * b.get("roi", 1) for b in bidders], shown, sales


@pytest.mark.parametrize("make_market", [stream_market, log_market, floors_market])
def test_equals_the_live_auction_query_by_query(make_market):
    rng = random.Random(0)
    for _ in range(300):
        market = make_market(rng)
        outcome, (spent, value, shown, sales) = mechanisms.run("position-stream", market), query_by_query(market)
        assert quantities(outcome.allocations) == shown, market
        assert column(outcome, "amount") == pytest.approx(spent, rel=1e-9), market
        assert column(outcome, "value") == pytest.approx(value, rel=1e-9), market
        assert outcome.details.timeline[-1].spent == pytest.approx(outcome.revenue, rel=1e-12)
        assert outcome.details.fill == pytest.approx(np.mean([sold for _, sold, _ in sales]))
        for label, rows in (("segment", outcome.details.segments), ("day", outcome.details.days)):
            names = sorted(dict.fromkeys(item.get(label) for item in market["items"]), key=lambda name: name is None)
            assert [getattr(row, label) for row in rows] == ([] if names == [None] else names)
            for row in rows:
                own = [(1, sold, revenue) for item, sold, revenue in sales if item.get(label) == getattr(row, label)]
                assert (row.auctions, row.filled, row.revenue) == pytest.approx(np.sum([(0, 0, 0), *own], 0), rel=1e-9)


@pytest.mark.parametrize("noise", [1, 1 + 4e-15])
def test_queries_give_what_single_items_give(noise):
    rng = random.Random(1)
    for _ in range(100):
        market = stream_market(rng)
        arrivals = market["queries"]
        bidders = [b | {"values": [b["values"].get(item, 0) * noise for item in arrivals]} for b in market["bidders"]]
        singles = market | {"items": None, "queries": None, "bidders": bidders}
        by_query, by_item = (mechanisms.run("position-stream", request) for request in (market, singles))
        assert (by_query.payments, by_query.details) == (by_item.payments, by_item.details)


@pytest.mark.parametrize("pacing", ["none", "even", "balance"])
def test_nobody_is_overspent_after_a_million_small_charges(pacing):
    budgets = [0.07, 33.33, 7_000]
    bidders = [{"id": i, "budget": budget, "values": [0.01]} for i, budget in enumerate(budgets)]
    market = {"items": [{"id": "q", "supply": 10**6}], "slots": 3, "bidders": bidders, "price_unit": 0.01}
    outcome = mechanisms.run("position-stream", market | {"pricing": "first-price", "pacing": pacing})
    assert column(outcome, "amount") == budgets
    assert [row.impressions for row in outcome.details.bidders] == [7, 3_333, 700_000]


def test_says_who_ran_out_when():
    bidders = [{"id": "a", "budget": 3, "values": [1]}, {"id": "b", "budget": 100, "values": [0.5]}]
    market = {"items": [{"id": "q", "supply": 10}], "bidders": bidders, "pricing": "first-price", "pacing": "none"}
    details = mechanisms.run("position-stream", market).details
    rows = [(row.impressions, row.average_price, row.ran_out_at) for row in details.bidders]
    assert rows == [(3, 1, 0.3), (7, 0.5, None)]
    assert [point.spent for point in details.timeline] == [1, 2, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5]
    assert details.timeline[4].bidders == {"b": 1, "a": 3}


def test_random_ties_share_the_traffic_and_replay():
    bidders = [{"id": name, "budget": 1e6, "values": [1]} for name in "ab"]
    market = {"items": [{"id": "q", "supply": 2000}], "bidders": bidders, "ties": "random", "seed": 5}
    outcome = mechanisms.run("position-stream", market)
    assert 900 < outcome.details.bidders[0].impressions < 1100
    assert outcome == mechanisms.run("position-stream", market)


def test_the_bound_is_the_lp_over_every_query():
    rng = np.random.default_rng(2)
    for _ in range(20):
        values, budgets, ctr = rng.integers(0, 5, (3, 2)), rng.integers(1, 9, 3), np.array([0.5, 0.2])
        queries = rng.integers(0, 2, 5)
        cost = values[:, queries, None] * ctr
        bidder, query, slot = (index.ravel() for index in np.indices(cost.shape))
        rows = [cost.ravel() * (bidder == i) for i in range(3)]
        rows += [(query == t) & (slot == s) for t in range(5) for s in range(2)]
        rows += [(query == t) & (bidder == i) for t in range(5) for i in range(3)]
        market = {
            "items": [{"id": 0}, {"id": 1}],
            "queries": queries,
            "slots": [{"id": s, "ctr": rate} for s, rate in enumerate(ctr)],
            "bidders": [{"id": i, "budget": budgets[i], "values": values[i]} for i in range(3)],
        }
        bound = mechanisms.run("position-stream", market | {"benchmark": True}).benchmark.bound
        assert bound == pytest.approx(dense_lp(cost.ravel(), rows, [*budgets, *[1] * 25]), rel=1e-7)


def test_too_much_traffic_is_refused_before_it_is_expanded():
    market = {"items": [{"id": "q", "supply": 10**12}], "bidders": [{"id": "a", "budget": 1, "values": [1]}]}
    assert refusal_of("position-stream", market).type == "too_large"
