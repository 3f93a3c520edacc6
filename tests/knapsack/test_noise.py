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
    for market in reference.markets(400, most_bidders=5, most_items=6, supplies=(1, 2, 3, 40)):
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
