"""Numbers such as a third keep all their digits, so each comparison has to forgive the last one for itself."""

import random

import pytest

import mechanisms
from tests.knapsack import reference
from tests.support import quantities
from tests.thirds import in_thirds


@pytest.mark.parametrize("name", ["knapsack-serial", "knapsack-deferred-acceptance"])
def test_thirds_that_are_off_in_the_last_digit_clear_as_the_decimals_do(name):
    rng = random.Random(0)
    for market in reference.mixed_markets(400, most_bidders=5, most_items=6, supplies=(1, 2, 3, 40)):
        clean, noisy = mechanisms.run(name, market), mechanisms.run(name, in_thirds(market, rng))
        assert noisy.allocations == clean.allocations, market
        if name == "knapsack-deferred-acceptance":
            assert quantities(noisy.details.shares) == pytest.approx(quantities(clean.details.shares)), market
            assert noisy.details.bidders == clean.details.bidders


def test_of_many_items_that_are_alike_but_for_noise_she_takes_the_earlier():
    items = [{"id": j, "price": 1} for j in range(100)]
    market = {"items": items, "bidders": [{"id": "a", "budget": 40, "values": [2] * 100}]}
    outcome = mechanisms.run("knapsack-serial", in_thirds(market, random.Random(0)))
    assert [row.item for row in outcome.allocations] == list(map(str, range(40)))


@pytest.mark.parametrize("rate", [3, 7, 1.0837, 83.17, 1 / 149.3])
@pytest.mark.parametrize("name", ["knapsack-serial", "knapsack-deferred-acceptance"])
def test_a_budget_buys_as_many_units_in_another_currency(name, rate):
    def bought(rate, cents, supply, units):
        items = [{"id": j, "price": price / 100 / rate, "supply": supply} for j, price in enumerate(cents)]
        budget = (cents[0] * supply + cents[1] * units) / 100 / rate
        bidder = {"id": "a", "budget": budget, "values": [3 * cents[0] / rate, cents[1] / rate]}
        return quantities(mechanisms.run(name, {"items": items, "bidders": [bidder], "seed": 1}).allocations)

    rng = random.Random(0)
    for supply in [10, 1_000, 100_000] * 10:
        market = rng.sample(range(1, 900), 2), supply, rng.randint(1, supply)
        assert bought(rate, *market) == bought(1, *market), market
