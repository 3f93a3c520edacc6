import random
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import mechanisms
from mechanisms.rich_ads import optimum
from tests.rich_ads import reference
from tests.support import column, exact, refusal_of, with_report

BIDS = [0, 0.1, 0.3, 0.5, 1, 1.5, 2, 3, 4.01]
RULES = {
    "randomized": ["bang-per-buck", "by-value"],
    "paper": ["stop-at-misfit", "best-single-ad"],
    "bang-per-buck": ["bang-per-buck"],
    "by-value": ["by-value"],
}


def markets(count, plain=False):
    """Small markets on a coarse grid, so that ties are common."""
    rng = random.Random(count)
    for seed in range(count):
        sizes = rng.choice([[1, 2, 3, 4, 6], [0.1, 0.2, 0.3, 0.5, 0.7], [1 / 3, 2 / 3, 0.25, 1, 0.1]])
        bidders = [
            {
                "id": str(i),
                "bid": rng.choice(BIDS),
                "ads": [
                    {"id": str(a), "space": rng.choice(sizes), "ctr": rng.choice([0, 0.1, 0.2, 0.3, 0.4, 0.6])}
                    for a in range(rng.randint(0, 3))
                ],
            }
            for i in range(rng.randint(1, 5))
        ]
        market = {"space": rng.choice([3, 5, 8] if sizes[0] == 1 else [0.3, 0.6, 1]), "bidders": bidders, "seed": seed}
        options = {"reserve": rng.choice([0, 0, 0.3, 1]), "max_ads": rng.choice([None, None, 0, 1, 2, 3])}
        yield market if plain else market | options


def clicks_of(outcome):
    return [row.clicks for row in outcome.details.bidders]


def assert_feasible(market, outcome):
    spaces = {(b["id"], ad["id"]): exact(ad["space"]) for b in market["bidders"] for ad in b["ads"]}
    assert sum(spaces[row.bidder, row.item] for row in outcome.allocations) <= exact(market["space"])
    assert len(outcome.allocations) <= reference.read(market)[1]
    assert len({row.bidder for row in outcome.allocations}) == len(outcome.allocations)
    assert all(paid.amount <= paid.value for paid in outcome.payments)


@pytest.fixture(params=["table", "fronts"])
def method(request, monkeypatch):
    if request.param == "fronts":
        monkeypatch.setattr(optimum, "_SMALL_TABLE", 0)
        monkeypatch.setattr(optimum, "MAX_CELLS", 0)


def test_vcg_matches_brute_force(method):
    for market in markets(400):
        outcome = mechanisms.run("rich-ads-vcg", market)
        assert_feasible(market, outcome)
        for bidder, got, paid, *wanted in zip(
            market["bidders"], clicks_of(outcome), column(outcome, "amount"), *reference.vcg(market), strict=True
        ):
            if bidder["bid"] == market["reserve"]:
                wanted = [got, exact(got) * exact(market["reserve"])]
            assert [got, paid] == [float(number) for number in wanted], market


@pytest.mark.parametrize("pricing", ["myerson", "gsp"])
@pytest.mark.parametrize("rule", RULES)
def test_greedy_matches_the_click_curve(rule, pricing):
    for market in markets(250):
        if any(len(str(ad["space"])) > 5 for bidder in market["bidders"] for ad in bidder["ads"]):
            continue  # Scores that differ only in the sixteenth digit count as ties.
        market |= {"rule": rule, "pricing": pricing}
        outcome = mechanisms.run("rich-ads-greedy", market)
        assert_feasible(market, outcome)
        branches = {name: np.array(reference.greedy(market, name), float) for name in RULES[rule]}
        assert clicks_of(outcome) == list(branches[outcome.details.branch][0]), market
        assert column(outcome, "amount") == pytest.approx(branches[outcome.details.branch][1], rel=1e-12), market
        average = np.average([paid for _, paid in branches.values()], axis=0, weights=[2, 1][: len(branches)])
        assert column(outcome, "expected_amount") == pytest.approx(average, rel=1e-12)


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
    room, _, _, bids, ads = reference.read(market)
    flat = [(i, float(bids[i] * ctr), float(space)) for i, hers in enumerate(ads) for ctr, space in hers]
    rows = [[space for _, _, space in flat]] + [[owner == i for owner, _, _ in flat] for i in range(len(bids))]
    return -linprog([-v for _, v, _ in flat], rows, [float(room)] + [1] * len(bids)).fun if flat else 0


@pytest.mark.parametrize("rule", ["paper", "randomized"])
def test_a_third_of_the_fractional_optimum(rule):
    for market in markets(200, plain=True):
        outcome = mechanisms.run("rich-ads-greedy", market | {"rule": rule, "benchmark": True})
        room, cap, _, bids, ads = reference.read(market)
        assert outcome.benchmark.bound == float(reference.best_page(room, cap, bids, ads)[0])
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
    return {"space": space, "bidders": [{"id": i, "bid": 1, "ads": hers} for i, hers in enumerate(ads)]}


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
