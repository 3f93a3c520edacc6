import collections
import math
import random
import statistics
from itertools import product

import numpy as np
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.support import column, dense_lp, with_report

NAME = "sequential-second-price"


def market_of(priors, bidders):
    return {
        "items": [{"id": j, "prior": p} for j, p in enumerate(priors)],
        "bidders": [{"id": i} for i in range(bidders)],
    }


def listed_priors(rng, count):
    weights = [[rng.randint(1, 9) for _ in range(3)] for _ in range(count)]
    return [
        {"values": sorted(rng.sample(range(9), 3)), "probabilities": [w / sum(row) for w in row]} for row in weights
    ]


def clearing(prior, price):
    return sum(odds for value, odds in zip(prior["values"], prior["probabilities"], strict=True) if value >= price)


def test_the_reserves_solve_lp_item():
    rng = random.Random(0)
    for _ in range(60):
        priors, n = listed_priors(rng, rng.randint(1, 5)), rng.randint(1, 5)
        design = mechanisms.design(NAME, market_of(priors, n))
        share = np.array([clearing(prior, price) for prior in priors for price in prior["values"]])
        one_each = np.kron(np.eye(len(priors)), np.ones(3))
        rows = np.vstack([one_each, n * one_each * share, share])
        bound = n * dense_lp(share * np.ravel([p["values"] for p in priors]), rows, np.ones(len(rows)))
        odds = [
            [(r.price, r.probability * clearing(p, r.price)) for r in design.reserve_odds[str(j)]]
            for j, p in enumerate(priors)
        ]
        assert design.bound == pytest.approx(bound) == n * sum(price * sale for item in odds for price, sale in item)
        clears = [sum(sale for _, sale in item) for item in odds]
        assert max(clears) <= 1 / n + 1e-10 and sum(clears) <= 1 + 1e-10
        assert design.expected_revenue >= design.bound / (4 * math.e)


@pytest.mark.parametrize("variant", ["improved", "tuned"])
def test_the_expected_revenue_matches_an_enumeration(variant):
    rng = random.Random(1)
    for _ in range(10):
        priors = listed_priors(rng, 3)
        design = mechanisms.design(NAME, market_of(priors, 3) | {"variant": variant})
        left, revenue = {3: 1.0}, 0.0
        for j, prior in enumerate(priors):
            reserves = [(row.price, row.probability) for row in design.reserve_odds[str(j)]]
            reserves.append((math.inf, 1 - sum(odds for _, odds in reserves)))
            cases = [(v, r, p * q) for v, p in zip(*prior.values(), strict=True) for r, q in reserves]
            after = collections.Counter()
            for count, chance in left.items():
                for profile in product(cases, repeat=count):
                    odds = chance * math.prod(case[2] for case in profile)
                    bids = sorted((case for case in profile if case[0] >= case[1]), key=lambda case: -case[0])
                    revenue += odds * max(bids[0][1], bids[1][0] if bids[1:] else 0) if bids else 0
                    after[count - bool(bids)] += odds
            left = after
        assert design.expected_revenue == pytest.approx(revenue, abs=4 * design.standard_error + 1e-9)


def test_simulated_auctions_earn_the_expected_revenue():
    rng = random.Random(2)
    priors = [*listed_priors(rng, 3), {"distribution": "exponential", "mean": 4}]
    market, revenues = market_of(priors, 3), []
    for seed in range(1000):
        for bidder in market["bidders"]:
            bidder["values"] = [rng.choices(*p.values())[0] for p in priors[:3]] + [rng.expovariate(1 / 4)]
        outcome = mechanisms.run(NAME, market | {"seed": seed})
        assert len({row.bidder for row in outcome.allocations}) == len(outcome.allocations)
        assert all(payment.amount <= payment.value for payment in outcome.payments)
        revenues.append(outcome.revenue)
    error = statistics.stdev(revenues) / len(revenues) ** 0.5
    assert mechanisms.design(NAME, market).expected_revenue == pytest.approx(statistics.mean(revenues), abs=4 * error)


@pytest.mark.parametrize(
    ("prior", "items", "bidders", "reserve"),
    [
        ({"distribution": "uniform", "low": 0, "high": 3}, 1, 3, 2),
        ({"distribution": "uniform", "low": 4, "high": 5}, 1, 1, 4),
        ({"distribution": "exponential", "mean": 7}, 1, 2, 7),
        ({"distribution": "exponential", "mean": 1e-6}, 10, 2, 1e-6 * math.log(10)),
        ({"distribution": "lognormal", "mu": -1, "sigma": 0.1}, 2, 1, math.exp(-1)),
        ({"distribution": "normal", "mean": 50, "sd": 2}, 1, 2, 50),
    ],
)
def test_continuous_reserves_are_exact(prior, items, bidders, reserve):
    assert mechanisms.design(NAME, market_of([prior] * items, bidders)).reserves["0"] == pytest.approx(
        reserve, rel=1e-10
    )


def test_a_rare_and_large_value_is_not_missed():
    design = mechanisms.design(NAME, market_of([{"values": [0, 1e9], "probabilities": [0.999999, 0.000001]}], 2))
    assert design.expected_revenue == pytest.approx(2000, rel=1e-4)


@pytest.mark.parametrize("rare", [0.001, 0.002, 0.005, 0.02])
def test_the_standard_error_allows_for_a_rare_and_large_second_price(rare):
    """The reserve is 1, and the price is higher only if both have the large value."""
    large = 0.45 / rare
    design = mechanisms.design(
        NAME, market_of([{"values": [0, 1, large], "probabilities": [0.5, 0.5 - rare, rare]}], 2)
    )
    assert design.expected_revenue == pytest.approx(0.75 + rare**2 * (large - 1), abs=4 * design.standard_error)
    assert design.standard_error < 0.01


def test_a_tie_goes_to_the_earlier_bidder_at_her_bid():
    market = market_of([{"distribution": "uniform", "low": 0, "high": 1}], 2)
    market["bidders"] = [{"id": name, "values": [0.7]} for name in "ab"]
    assert column(mechanisms.run(NAME, market), "amount") == [0.7, 0]


def test_tuned_is_improved_or_gives_each_item_its_lowest_best_price():
    rng, kept = random.Random(3), collections.Counter()
    for _ in range(30):
        priors = listed_priors(rng, rng.randint(1, 5))
        market = market_of(priors, rng.randint(1, 6))
        improved, tuned = (mechanisms.design(NAME, market | {"variant": v}) for v in ("improved", "tuned"))
        assert mechanisms.design(NAME, market | {"variant": "full"}) == tuned
        kept[tuned == improved] += 1
        if tuned != improved:
            best = [max(p["values"], key=lambda price: round(price * clearing(p, price), 9)) for p in priors]
            assert list(tuned.reserves.values()) == best
            assert improved.expected_revenue < tuned.expected_revenue <= tuned.bound == improved.bound
    assert kept[True] and kept[False]


def test_tuned_is_myersons_auction_for_one_item():
    """With n bidders uniform on 0 to 1, that earns (n - 1 + 2^-n) / (n + 1)."""
    for n in (2, 5, 20):
        market = market_of([{"distribution": "uniform", "low": 0, "high": 1}], n) | {"variant": "tuned"}
        design = mechanisms.design(NAME, market)
        assert design.expected_revenue == pytest.approx((n - 1 + 0.5**n) / (n + 1), abs=4 * design.standard_error)


def test_bins_that_hide_the_best_price_cost_neither_the_bound_nor_its_share():
    samples = [1] * 60 + list(range(2, 41)) + [1e6]
    design = mechanisms.design(NAME, market_of([{"samples": samples, "bins": 2}], 2))
    assert design.bound >= 2 * 1e6 / 100 and design.expected_revenue >= design.bound / (4 * math.e)


@pytest.mark.parametrize("value", [1.2345678901289, 1.234567890123456, 2 / 3, math.nextafter(0.6, 0)])
def test_rounding_never_crosses_a_bid(value):
    market = market_of([{"distribution": "uniform", "low": 0, "high": 1}], 2)
    market["bidders"] = [{"id": "a", "values": [value]}, {"id": "b", "values": [math.nextafter(value, 9)]}]
    assert value * (1 - 1e-13) <= column(mechanisms.run(NAME, market), "amount")[0] <= value


@pytest.mark.parametrize(("bidders", "ratio"), [(1, None), (2, 10.88)])
def test_the_ratio_needs_two_bidders(bidders, ratio):
    market = market_of([{"distribution": "exponential", "mean": 1}], 0)
    market["bidders"] = [{"id": i, "values": [1]} for i in range(bidders)]
    assert CATALOGUE[NAME].guarantee(CATALOGUE[NAME].read(market)).ratio == ratio


@pytest.mark.parametrize("variant", ["improved", "full"])
def test_with_one_item_no_bid_pays_on_any_draw(variant):
    rng = random.Random(4)
    for seed in range(25):
        market = market_of(listed_priors(rng, 1), 0) | {"variant": variant, "seed": seed, "ties": "random"}
        market["bidders"] = [{"id": i, "values": [rng.randrange(9)]} for i in range(rng.randint(1, 4))]
        [value], utility = market["bidders"][0]["values"], {}
        for bid in np.arange(0, 10, 0.5).tolist():
            row = mechanisms.run(NAME, with_report(market, 0, values=[bid])).payments[0]
            utility[bid] = value * (row.value > 0) - row.amount
        assert utility[value] == max(utility.values()), market


@pytest.mark.parametrize(("items", "truthful"), [(1, "every-draw"), (2, "no")])
def test_it_claims_truthfulness_for_one_item_only(items, truthful):
    market = market_of([{"distribution": "exponential", "mean": 1}] * items, 0)
    assert CATALOGUE[NAME].guarantee(CATALOGUE[NAME].read(market)).truthful == truthful
