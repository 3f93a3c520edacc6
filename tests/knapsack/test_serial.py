from itertools import product

import numpy as np
import pytest

import mechanisms
from mechanisms.knapsack import serial
from mechanisms.knapsack.bundle import best_bundle
from tests.knapsack import reference
from tests.support import column, quantities, refusal_of, with_report

NAME = "knapsack-serial"


def lone_bidder(prices, values, budget, supply=1):
    items = [{"id": j, "price": price, "supply": supply} for j, price in enumerate(prices)]
    return {"items": items, "bidders": [{"id": "a", "budget": budget, "values": list(values)}]}


def test_it_matches_brute_force_ties_included():
    for market in reference.mixed_markets(600, most_items=5):
        assert quantities(mechanisms.run(NAME, market).allocations) == reference.serial(market), market


@pytest.mark.parametrize("kind", ["uncorrelated", "weak", "strong", "inverse", "proportional"])
@pytest.mark.parametrize("supply", [1, 7])
def test_large_bundles_match_a_table_over_cents(kind, supply):
    rng = np.random.default_rng(supply)
    for _ in range(6):
        cents = rng.integers(30, 900, 150) * (2 if kind == "proportional" else 1)
        worth = {
            "uncorrelated": cents + rng.integers(0, 900, 150),
            "weak": 2 * cents + rng.integers(-9, 10, 150),
            "strong": cents + 100,
            "inverse": 3 * cents - 55,
            "proportional": 2 * cents,
        }[kind]
        room = int(rng.integers(2000, 30_000))
        table = np.zeros(room + 1, int)
        for cost, value in zip(cents.repeat(supply), worth.repeat(supply), strict=True):
            table[cost:] = np.maximum(table[cost:], table[:-cost] + value)
        outcome = mechanisms.run(NAME, lone_bidder((cents / 100).tolist(), (worth / 100).tolist(), room / 100, supply))
        assert outcome.welfare == table[-1] / 100
        assert outcome.revenue <= room / 100
        assert all(row.quantity <= supply for row in outcome.allocations)


def test_numbers_with_every_digit_match_brute_force():
    rng = np.random.default_rng(0)
    options = np.array(list(product((0, 1), repeat=12)))
    for _ in range(40):
        price = rng.uniform(0.1, 1, 12)
        value, budget = price * rng.uniform(1.2, 1.21, 12), rng.uniform(1, 5)
        best = (options @ value)[options @ price <= budget].max()
        assert mechanisms.run(NAME, lone_bidder(price.tolist(), value.tolist(), budget)).welfare == pytest.approx(best)


def test_a_huge_supply_needs_no_row_per_unit():
    outcome = mechanisms.run(NAME, lone_bidder([0.003, 0.005], [0.006, 0.0099], 1_000_000.001, 10**12))
    assert quantities(outcome.allocations) == {("a", "0"): 333_333_332, ("a", "1"): 1}


def test_a_narrowed_search_finds_as_good_a_bundle():
    rng = np.random.default_rng(0)
    for _ in range(500):
        price = rng.integers(1, rng.choice([4, 12, 40]), rng.integers(1, 6)).astype(float)
        value, supply = 3 * price + rng.integers(0, 3, len(price)), rng.integers(1, 300, len(price))
        budget = float(rng.integers(price.max(), price @ supply + 5))
        full, narrowed = (best_bundle(price, value, supply, budget, 10**9, narrow)[0] for narrow in (False, True))
        assert narrowed @ value == full @ value
        assert narrowed @ price <= budget and (narrowed >= 0).all() and (narrowed <= supply).all()


def test_many_millions_of_impressions_clear():
    rng = np.random.default_rng(0)
    price = rng.integers(1, 300, 10) / 100
    market = lone_bidder(price.tolist(), (price * rng.uniform(1, 3, 10)).round(6).tolist(), 4e8 + 0.01, 10**8)
    outcome = mechanisms.run(NAME, market | {"benchmark": True})
    assert 0 <= outcome.benchmark.bound - outcome.welfare - outcome.revenue < 12  # The worth of one unit.


def test_of_many_identical_items_she_takes_the_earlier():
    outcome = mechanisms.run(NAME, lone_bidder([3] * 100 + [4], [6] * 100 + [7.9], 100))
    assert [row.item for row in outcome.allocations] == [*map(str, range(32)), "100"]


def test_it_refuses_what_it_cannot_finish(monkeypatch):
    monkeypatch.setattr(serial, "MAX_VISITS", 100_000)
    price = np.random.default_rng(0).uniform(1, 2, 60).round(9)
    fault = refusal_of(NAME, lone_bidder(price.tolist(), (2 * price).tolist(), 40))
    assert (fault.type, fault.loc) == ("too_large", ["bidders", 0, "values"])


@pytest.mark.parametrize("order", ["budget", "random"])
def test_no_hidden_value_or_lower_budget_pays(order):
    for market in reference.mixed_markets(60, most_items=3):
        market["order"] = order
        honest, truth = column(mechanisms.run(NAME, market), "value")[0], market["bidders"][0]
        for shown, part in product(product((0, 1), repeat=len(market["items"])), (1, 0.7, 0.4)):
            lie = with_report(
                market, 0, values=np.multiply(truth["values"], shown).tolist(), budget=truth["budget"] * part
            )
            assert column(mechanisms.run(NAME, lie), "value")[0] <= honest, lie


def test_a_random_order_follows_the_seed():
    market = {"items": [], "bidders": [{"id": i, "budget": i, "values": []} for i in range(3)], "order": "random"}
    assert len({tuple(mechanisms.run(NAME, market | {"seed": seed}).details.order) for seed in range(60)}) == 6
