"""The catalogue entries of the knapsack auctions."""

from functools import partial

from mechanisms.core.entry import Mechanism
from mechanisms.core.guarantee import Guarantee
from mechanisms.knapsack import deferred, serial
from mechanisms.knapsack.market import DeferredMarket, SerialMarket

_SOURCE = "Bichler and Merting, Truthfulness in Advertising? Approximation Mechanisms for Knapsack Bidders"
_guarantee = partial(
    Guarantee,
    truthful_needs=[
        "A bidder wants the most value within her budget, and gains nothing by paying less.",
        "Nobody overstates a value or a budget.",
        "No report moves a price or a `price_factor`.",
    ],
    public=["price_factor"],
    budgets="every-draw",
    value="every-draw",
)
_LIES = "Hiding a value or understating a budget never pays."
_COUNTED = "A value counts, on both sides, only if her price is within both it and her budget."
_BY_BUDGET = (
    "No constant ratio holds. The paper's, for value plus price, grows in step with the number of units, and needs "
    "each value to be within its bidder's budget and all to pay the same prices."
)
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
            _guarantee(when={"order": "budget"}, truthful="every-draw", ratio=None, note=f"{_LIES} {_BY_BUDGET}"),
            _guarantee(when={"order": "random"}, truthful="every-draw", ratio=None, note=f"{_LIES} No ratio holds."),
        ],
        example=_EXAMPLE,
        request=SerialMarket,
        solve=serial.clear,
        details=serial.SerialDetails,
        audit="knapsack",
        truthful_for="value",
        work=serial.work,
    ),
    Mechanism(
        name="knapsack-deferred-acceptance",
        summary="Impressions at fixed prices go to the best value for money, in fractions or by a fair draw.",
        source=_SOURCE,
        guarantees=[
            _guarantee(
                when={"variant": "fractional"},
                truthful="every-draw",
                ratio=2,
                ratio_of="Value plus price, against the most possible if units are split.",
                ratio_needs=[_COUNTED],
                note=f"{_LIES} Quantities may be fractions. Value or revenue alone may fall short of the ratio.",
            ),
            _guarantee(
                when={},
                truthful="in-expectation",
                ratio=4,
                ratio_of="Value plus price, on average over the lottery, against the most possible if units are split.",
                ratio_needs=[_COUNTED],
                note=f"{_LIES} One draw may fall short of the ratio, and so may value or revenue alone.",
            ),
        ],
        example=_EXAMPLE,
        request=DeferredMarket,
        solve=deferred.clear,
        details=deferred.DeferredDetails,
        audit="knapsack",
        truthful_for="value",
        work=deferred.work,
    ),
]
