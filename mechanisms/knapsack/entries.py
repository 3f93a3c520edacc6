"""The catalogue entries of the knapsack auctions."""

from functools import partial

from mechanisms.core.entry import Mechanism
from mechanisms.core.guarantee import Guarantee
from mechanisms.knapsack import deferred, serial
from mechanisms.knapsack.market import DeferredMarket, SerialMarket

_SOURCE = "Bichler and Merting, Truthfulness in Advertising? Approximation Mechanisms for Knapsack Bidders"
_guarantee = partial(Guarantee, when={}, budgets="every-draw", value="every-draw")
_LIES = "Hiding values or understating a budget never pays. The model takes it that nobody overstates either."
_EXAMPLE = {
    "items": [
        {"id": "news", "price": 0.4, "supply": 100},
        {"id": "sport", "price": 0.7, "supply": 60},
        {"id": "takeover", "price": 9, "supply": 3},
    ],
    "bidders": [
        {"id": "acme", "budget": 50, "values": {"news": 0.9, "sport": 1.1, "takeover": 12}},
        {"id": "bolt", "budget": 35, "values": {"news": 0.6, "sport": 1.5}},
        {"id": "cora", "budget": 15, "values": {"news": 0.5, "takeover": 20}},
    ],
}

ENTRIES = [
    Mechanism(
        name="knapsack-serial",
        summary="Impressions at fixed prices: bidders take turns, and each takes the best bundle within her budget.",
        source=_SOURCE,
        guarantees=[
            _guarantee(
                truthful="every-draw", ratio=None, note=f"{_LIES} The worst-case ratio grows with the number of items."
            )
        ],
        example=_EXAMPLE,
        request=SerialMarket,
        solve=serial.clear,
        details=serial.SerialDetails,
        audit="knapsack",
        work=serial.work,
    ),
    Mechanism(
        name="knapsack-deferred-acceptance",
        summary="Impressions at fixed prices go to the best value for money, and a fair draw makes the units whole.",
        source=_SOURCE,
        guarantees=[
            _guarantee(truthful="in-expectation", ratio=4, note=f"{_LIES} The ratio is for expected value plus price.")
        ],
        example=_EXAMPLE,
        request=DeferredMarket,
        solve=deferred.clear,
        details=deferred.DeferredDetails,
        audit="knapsack",
        work=deferred.work,
    ),
]
