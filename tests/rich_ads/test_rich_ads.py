import random
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import mechanisms
from tests.rich_ads import reference
from tests.rich_ads.markets import BIDS, RULES, clicks_of, markets
from tests.support import column, refusal_of, with_report


@pytest.mark.parametrize("rule", [None, *RULES])
def test_no_bid_and_no_set_of_ads_pays(rule):
    name = "rich-ads-greedy" if rule else "rich-ads-vcg"
    for market in markets(120):
        market |= {"rule": rule} if rule else {}
        me = market["seed"] % len(market["bidders"])
        bid, ads = market["bidders"][me]["bid"], market["bidders"][me]["ads"]
        truth = mechanisms.run(name, market)
        for lie in BIDS:
            for kept in (list(subset) for n in range(len(ads) + 1) for subset in combinations(ads, n)):
                lied = mechanisms.run(name, with_report(market, me, bid=lie, ads=kept))
                gain = [bid * clicks_of(o)[me] - o.payments[me].amount for o in (truth, lied)]
                assert gain[1] <= gain[0] + 1e-12, (market, lie, kept)
                if rule and lie <= bid:
                    assert clicks_of(lied)[me] <= clicks_of(truth)[me], "not monotone"


def fractional_optimum(market):
    room, _, bidders = reference.read(market)
    flat = [(i, float(b.bid * ad.ctr), float(ad.space)) for i, b in enumerate(bidders) for ad in b.ads]
    rows = [[space for _, _, space in flat]] + [[owner == i for owner, _, _ in flat] for i in range(len(bidders))]
    return -linprog([-v for _, v, _ in flat], rows, [float(room)] + [1] * len(bidders)).fun if flat else 0


@pytest.mark.parametrize("rule", ["paper", "randomized"])
def test_a_third_of_the_fractional_optimum(rule):
    for market in markets(200, plain=True):
        outcome = mechanisms.run("rich-ads-greedy", market | {"rule": rule, "benchmark": True})
        assert outcome.benchmark.bound == float(reference.best_welfare(market))
        assert outcome.details.fractional_optimum == pytest.approx(fractional_optimum(market))
        assert 3 * sum(column(outcome, "expected_value")) >= outcome.details.fractional_optimum - 1e-12


def test_branches_are_drawn_two_to_one():
    market = next(markets(1))
    branches = [mechanisms.run("rich-ads-greedy", market | {"seed": s}).details.branch for s in range(900)]
    assert 550 < branches.count("bang-per-buck") < 650


def wide_market(bidders, space):
    rng = random.Random(0)
    sizes = [rng.randint(1, 2 * space // bidders * 2) for _ in range(bidders)]
    ads = [[{"id": "ad", "space": size, "ctr": size / space}] for size in sizes]
    return {"space": space, "bidders": [{"id": i, "bid": 1, "ads": own_ads} for i, own_ads in enumerate(ads)]}


def test_a_market_past_the_limit_is_refused():
    fault = refusal_of("rich-ads-vcg", wide_market(200, 10**9))
    assert (fault.type, fault.loc) == ("too_large", ["space"])


def test_a_hundred_thousand_bidders_with_half_of_them_winning():
    market = wide_market(100_000, 10**7)
    for k, bidder in enumerate(market["bidders"]):
        bidder["bid"] = 1 + k * 7919 % 1000
    outcome = mechanisms.run("rich-ads-greedy", market | {"rule": "bang-per-buck"})
    prices = [row.price_per_click for row in outcome.details.bidders if row.clicks]
    assert 45_000 < len(prices) < 55_000
    assert 480 < np.median(prices) < 520


def test_an_ad_larger_than_the_page_is_dropped_with_a_warning():
    market = {"space": 2, "bidders": [{"id": "a", "bid": 1, "ads": [{"id": "big", "space": 3, "ctr": 1}]}]}
    for name in ("rich-ads-vcg", "rich-ads-greedy"):
        outcome = mechanisms.run(name, market)
        assert outcome.details.bidders[0].status == "no-ad-fits"
        assert "a/big" in outcome.warnings[0].msg


def test_space_left_over_goes_to_bids_at_the_reserve_in_order():
    ads = [{"id": "small", "space": 1, "ctr": 0.1}, {"id": "large", "space": 2, "ctr": 0.3}]
    bidders = [{"id": name, "bid": bid, "ads": ads} for name, bid in zip("abcd", [1, 1, 2, 1], strict=True)]
    outcome = mechanisms.run("rich-ads-vcg", {"space": 5, "reserve": 1, "bidders": bidders})
    assert [(row.bidder, row.item) for row in outcome.allocations] == [("a", "large"), ("b", "small"), ("c", "large")]


def test_ad_ids_are_unique_within_their_bidder():
    ads = [{"id": "x", "space": 1, "ctr": 0.1}] * 2
    fault = refusal_of("rich-ads-vcg", {"space": 2, "bidders": [{"id": "a", "bid": 1, "ads": ads}]})
    assert fault.loc == ["bidders", 0, "ads", 1, "id"]
