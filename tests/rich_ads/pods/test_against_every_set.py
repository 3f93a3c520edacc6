"""`video-pod` against trying every set, on markets full of ties."""

import random

import pytest

import mechanisms
from mechanisms.core.numeric.draws import Draws
from mechanisms.rich_ads.pods import optimum
from tests.rich_ads.pods import reference
from tests.rich_ads.pods.markets import markets, tangled_markets
from tests.rich_ads.reference import entered_bid, left_of
from tests.support import exact, with_report


def status_of(market, bidder, winners):
    """Of one who entered and lost."""
    if bidder["duration"] > market["duration"]:
        return "no-ad-fits"
    if reference.shares_a_label([bidder, *winners]):
        return "same-label"
    return "place-taken" if reference.lacks_a_place([bidder, *winners]) else "outranked"


def assert_as_the_reference(market):
    outcome, bidders = mechanisms.run("video-pod", market | {"benchmark": True}), market["bidders"]
    shuffled = Draws(market["seed"]).shuffled("ties", len(bidders)).tolist()
    tie_order, per = shuffled if market.get("ties") == "random" else sorted(shuffled), market.get("per", 1)
    prices = reference.prices(market, tie_order)
    places = {str(i): str(k) for k, i in enumerate(reference.running_order(market, prices, tie_order), 1)}
    assert [(row.bidder, row.item) for row in outcome.allocations] == sorted(places.items(), key=lambda p: int(p[0])), (
        market
    )
    for i, (bidder, row, paid) in enumerate(zip(bidders, outcome.details.bidders, outcome.payments, strict=True)):
        bid = entered_bid(market, bidder)
        assert exact(row.entered_bid) == bid and exact(paid.amount) <= left_of(bidder), market
        if i in prices:
            assert (row.status, exact(row.price), exact(paid.amount)) == ("won", prices[i], prices[i] / per), market
            assert exact(paid.value) == exact(bidder["bid"]) / per
        elif bid > 0 and bid >= reference.floor_of(market, bidder):
            assert (row.status, row.price) == (status_of(market, bidder, [bidders[k] for k in prices]), None), market
        else:
            assert row.status in ("below-reserve", "out-of-budget", "paced-out", "no-value") and not paid.amount
    assert exact(outcome.details.duration_used) == sum(exact(bidders[i]["duration"]) for i in prices)
    assert outcome.benchmark.bound == pytest.approx(reference.best_welfare(market), rel=1e-13)


def test_winners_places_prices_and_statuses():
    for market in [*markets(400), *tangled_markets(12)]:
        assert_as_the_reference(market)


def test_a_long_search_gives_the_same(monkeypatch):
    monkeypatch.setattr(optimum, "_QUICK_STEPS", 0)
    for market in markets(150):
        assert_as_the_reference(market)


@pytest.mark.slow
def test_larger_markets():
    for market in [*markets(1000, most_bidders=12), *tangled_markets(100, bidders=24)]:
        assert_as_the_reference(market)


def test_no_lie_pays_at_a_second_price():
    def utility(market, i, bid):
        row = mechanisms.run("video-pod", with_report(market, i, bid=bid)).details.bidders[i]
        return 0 if row.price is None else exact(market["bidders"][i]["bid"]) - exact(row.price)

    rng, moved = random.Random(0), 0
    for market in markets(150, paced=False):
        market["pricing"], i = "second-price", rng.randrange(len(market["bidders"]))
        bids = [bidder["bid"] for bidder in market["bidders"]]
        truthful = utility(market, i, bids[i])
        for lie in {0, 1e7, bids[i] / 2, *bids, *(round(abs(bid + rng.choice([-1, 1]) * bids[0]), 7) for bid in bids)}:
            gain = utility(market, i, lie) - truthful
            assert gain <= exact(market.get("price_unit", 0)), market
            moved += gain < 0
    assert moved > 100
