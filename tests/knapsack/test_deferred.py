import collections
from itertools import product

import numpy as np
import pytest

import mechanisms
from benchmarks import knapsack
from mechanisms.catalogue import CATALOGUE
from mechanisms.knapsack import deferred
from tests.knapsack import reference
from tests.support import Scripted, column, dense_lp, quantities, with_report

NAME = "knapsack-deferred-acceptance"
LOTTERIES = pytest.mark.parametrize("variant", ["paper", "improved"])
VARIANTS = pytest.mark.parametrize("variant", ["paper", "improved", "fractional"])


def assert_feasible(market, units):
    prices, supply, budget, values = reference.read(market)
    table = [[units.get((b["id"], item["id"]), 0) for item in market["items"]] for b in market["bidders"]]
    assert all(type(count) is int for count in units.values())
    assert (np.sum(table, axis=0) <= supply).all(), market
    for row, price, own_budget, counted in zip(table, prices, budget, values, strict=True):
        assert reference.dot(row, price) <= own_budget, market
        assert all(value or not count for value, count in zip(counted, row, strict=True))


@VARIANTS
def test_one_pass_matches_algorithm_2(variant):
    for market in reference.mixed_markets(500):
        market["variant"] = variant
        shares = quantities(mechanisms.run(NAME, market).details.shares)
        assert shares == pytest.approx(reference.algorithm_2(market), rel=1e-12), market


@LOTTERIES
def test_every_draw_is_whole_and_within_supply_and_budget(variant):
    for market in reference.mixed_markets(600, most_bidders=7, most_items=8):
        assert_feasible(market, quantities(mechanisms.run(NAME, market | {"variant": variant}).allocations))


def test_fractional_sells_the_shares_at_each_bidders_prices_on_every_seed():
    for market in reference.mixed_markets(200):
        market["variant"] = "fractional"
        outcome, (prices, _, budget, _) = mechanisms.run(NAME, market), reference.read(market)
        units = quantities(outcome.allocations)
        assert units == quantities(outcome.details.shares)
        assert {(row.halved, row.kept) for row in outcome.details.bidders} == {(False, "all")}
        for i, bill in enumerate(outcome.payments):
            due = sum(price * units.get((bill.bidder, f"i{j}"), 0) for j, price in enumerate(prices[i]))
            assert bill.amount == bill.expected_amount == pytest.approx(due, rel=1e-12)
            assert bill.amount <= min(float(budget[i]), bill.value), market
        assert mechanisms.run(NAME, market | {"seed": 12345}).payments == outcome.payments


@LOTTERIES
def test_the_odds_are_exact_over_every_draw(variant):
    """With prices of 0.2 and 0.4 every share is in quarters, so 12 points stand for each uniform number exactly."""
    walked = 0
    for market in reference.markets(300, most_bidders=2, most_items=2, supplies=(1, 2)):
        market["variant"] = variant
        for item, price in zip(market["items"], (0.4, 0.2), strict=False):
            item["price"] = price
        outcome = mechanisms.run(NAME, market)
        shares = quantities(outcome.details.shares)
        if sum(share % 1 > 0 for share in shares.values()) < 2 or (walked := walked + 1) > 2:
            continue
        read, total, draws = CATALOGUE[NAME].read(market), collections.Counter(), 0
        for numbers, coin in product(product((np.arange(12) + 0.5) / 12, repeat=3), (0.25, 0.75)):
            sale = deferred.clear(read, Scripted({"rounding": [*numbers, 0.5, 0.5], "coins": [coin]}))
            total.update(quantities(sale.allocations))
            draws += 1
        halved = {row.bidder: row.halved for row in outcome.details.bidders}
        odds = {pair: share / (1 + halved[pair[0]]) for pair, share in shares.items()}
        assert {pair: units / draws for pair, units in total.items()} == pytest.approx(odds, rel=1e-12), market
    assert walked >= 2


@VARIANTS
def test_no_hidden_value_or_lower_budget_pays(variant):
    for market in reference.mixed_markets(60, most_items=3):
        market["variant"] = variant
        honest, truth = column(mechanisms.run(NAME, market), "expected_value")[0], market["bidders"][0]
        threshold = float(2 * max(reference.read(market)[0][0]))
        budgets = [b for b in (truth["budget"], threshold, threshold * 0.999, 0.3) if b <= truth["budget"]]
        for shown, budget in product(product((0, 1), repeat=len(market["items"])), budgets):
            lie = with_report(market, 0, values=np.multiply(truth["values"], shown).tolist(), budget=budget)
            assert column(mechanisms.run(NAME, lie), "expected_value")[0] <= honest + 1e-12, lie


@VARIANTS
def test_it_reaches_its_share_of_the_papers_lp(variant):
    for market in reference.mixed_markets(150):
        prices, supply, budget, values = (np.array(part, float) for part in reference.read(market))
        spend = np.kron(np.eye(len(budget)), np.ones(len(supply))) * prices.ravel()
        rows = np.vstack([np.tile(np.eye(len(supply)), len(budget)), spend])
        bound = dense_lp(((values + prices) * (values > 0)).ravel(), rows, np.concatenate([supply, budget]))
        found = mechanisms.run(NAME, market | {"variant": variant, "benchmark": True}).benchmark
        assert found.bound == pytest.approx(bound)
        assert (0.5 if variant == "fractional" else 0.25) <= found.ratio <= 1


def test_fractional_can_fall_to_the_half_that_it_promises():
    """The paper's Proposition 1, with values far above the prices."""
    bidders = [{"id": "a", "budget": 1, "values": [1000, 999]}, {"id": "b", "budget": 1, "values": [999, 0]}]
    market = {"items": [{"id": j, "price": 1} for j in range(2)], "bidders": bidders, "variant": "fractional"}
    assert mechanisms.run(NAME, market | {"benchmark": True}).benchmark.ratio == 0.5005
    promise = CATALOGUE[NAME].guarantee(CATALOGUE[NAME].read(market))
    assert (promise.ratio, promise.truthful) == (2, "every-draw")


@pytest.mark.parametrize("priced", [dict, reference.with_factors])
def test_sorting_in_stages_changes_nothing(monkeypatch, priced):
    request = priced(knapsack.market(40, 900, 400)) | {"ties": "random"}
    request["items"][3]["price"] = 0
    for bidder in request["bidders"]:
        bidder["values"] = {item: round(value, 1) for item, value in bidder["values"].items()}
    shop = CATALOGUE[NAME].read(request).shop
    assert len(deferred._cuts(shop, shop.bids.value)) > 3
    staged = mechanisms.run(NAME, request)
    monkeypatch.setattr(deferred, "_cuts", lambda *_: [np.inf, np.inf, 0.0])
    assert mechanisms.run(NAME, request) == staged


def test_a_large_budget_leaves_no_dust_for_a_small_one():
    items = [{"id": "bulk", "price": 0.3, "supply": 3_333_334}, {"id": "one", "price": 0.2}]
    bidders = [{"id": "big", "budget": 1e6, "values": [9, 0]}, {"id": "small", "budget": 0.4, "values": [3, 1]}]
    shares = mechanisms.run(NAME, {"items": items, "bidders": bidders, "variant": "paper"}).details.shares
    assert [row.quantity for row in shares] == [3_333_333.3333333, 0.66666666666667, 1]
