"""Both auctions against slow versions, on plain markets and under all of the seller's rules."""

import math

import numpy as np
import pytest

import mechanisms
from tests.rich_ads import reference
from tests.rich_ads.markets import RULES, assert_feasible, clicks_of, markets, ruled_markets
from tests.support import column, exact


def page_of(market, outcome):
    """The reference's ad for each bidder."""
    shown = {row.bidder: row.item for row in outcome.allocations}
    only_shown = [b | {"ads": [ad for ad in b["ads"] if ad["id"] == shown.get(b["id"])]} for b in market["bidders"]]
    return [(*bidder.ads, reference.NO_AD)[0] for bidder in reference.read(market | {"bidders": only_shown})[2]]


def assert_billable(market, outcome):
    assert_feasible(market, outcome)
    rows = zip(market["bidders"], page_of(market, outcome), outcome.details.bidders, outcome.payments, strict=True)
    for bidder, ad, row, paid in rows:
        assert row.entered_bid == pytest.approx(reference.entered_bid(market, bidder), rel=1e-13)
        assert paid.value == float(exact(bidder["bid"]) * ad.ctr)
        assert exact(paid.amount) <= reference.left_of(bidder)
        if ad.ctr:
            price = exact(row.price_per_click)
            assert ad.floor <= price <= min(exact(bidder["bid"]), reference.left_of(bidder)), market
            assert price == reference.on_unit(market, price, math.floor), market
            assert paid.amount == pytest.approx(price * ad.ctr, rel=1e-13)


def test_vcg_shows_a_best_page_and_charges_the_harm(method):
    for market in [*markets(200), *ruled_markets(400, vcg=True)]:
        outcome = mechanisms.run("rich-ads-vcg", market | {"benchmark": True})
        assert_billable(market, outcome)
        payments = reference.vcg_payments(market, page_of(market, outcome))
        assert column(outcome, "amount") == pytest.approx(payments, rel=1e-12, abs=1e-13), market
        assert outcome.benchmark.bound == float(reference.best_welfare(market))


def test_of_pages_that_tie_vcg_favours_the_earlier_bidder(method):
    for market in [*markets(200), *ruled_markets(200, vcg=False)]:
        page = page_of(market, mechanisms.run("rich-ads-vcg", market))
        worths = [reference.worth([bidder], [ad]) for bidder, ad in zip(reference.read(market)[2], page, strict=True)]
        assert worths == reference.vcg_worths(market), market


def test_vcg_leaves_no_room_for_a_bid_at_its_floor():
    for market in ruled_markets(400, vcg=True):
        page, (room, cap, bidders) = page_of(market, mechanisms.run("rich-ads-vcg", market)), reference.read(market)
        for i, bidder in enumerate(bidders):
            for ad in bidder.ads:
                if not page[i].ctr and 0 < bidder.bid == ad.floor:
                    assert not reference.fits(room, cap, bidders, [*page[:i], ad, *page[i + 1 :]]), market


@pytest.mark.parametrize("pricing", ["myerson", "gsp"])
@pytest.mark.parametrize("rule", RULES)
def test_greedy_matches_the_click_curve(rule, pricing):
    for market in [*markets(100), *ruled_markets(130, vcg=False)]:
        market |= {"rule": rule, "pricing": pricing}
        outcome = mechanisms.run("rich-ads-greedy", market)
        assert_billable(market, outcome)
        branches = {name: np.array(reference.greedy(market, name), float) for name in RULES[rule]}
        assert clicks_of(outcome) == list(branches[outcome.details.branch][0]), market
        assert column(outcome, "amount") == pytest.approx(branches[outcome.details.branch][1], rel=1e-12), market
        average = np.average([paid for _, paid in branches.values()], axis=0, weights=[2, 1][: len(branches)])
        assert column(outcome, "expected_amount") == pytest.approx(average, rel=1e-12)
