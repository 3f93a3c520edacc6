"""What a posted-price design says it earns, and the most that it could."""

import itertools
import math
import random

import numpy as np
import pytest

import mechanisms
from benchmarks.bayesian import posted
from mechanisms.bayesian.posted_prices.plan import MAX_TUNED_PAIRS, MAX_TUNED_PRICES
from mechanisms.catalogue import CATALOGUE
from tests.bayesian.slow_shopping import best_bundle, bundle_in_turn
from tests.support import column, dense_lp, quantities, refusal_of

NAME = "posted-prices"


def listed(odds):
    return {"values": list(odds), "probabilities": list(odds.values())}


def market_of(priors, budgets, **options):
    items = [{"id": f"i{j}", "prior": prior} for j, prior in enumerate(priors)]
    return {"items": items, "bidders": [{"id": f"b{i}", "budget": b} for i, b in enumerate(budgets)]} | options


def exact_revenue(market, design):
    """Walks every draw of offers and values, one bidder after another, with the odds of each stock that is left."""
    stocks, revenue = {(1.0,) * len(market["items"]): 1.0}, 0.0
    for bidder in market["bidders"]:
        by_item, after = [], {}
        for item in market["items"]:
            cases = [
                (offer.price, offer.quantity, value, offer.probability * odds)
                for offer in design.offers
                for value, odds in zip(*item["prior"].values(), strict=True)
                if (offer.bidder, offer.item) == (bidder["id"], item["id"]) and value >= offer.price
            ]
            by_item.append([*cases, (1, 0, 0, 1 - sum(case[3] for case in cases))])
        for (stock, chance), drawn in itertools.product(stocks.items(), itertools.product(*by_item)):
            price, quantity, value, odds = np.array(drawn).T
            limits = bidder["budget"], bidder.get("max_items", len(stock))
            shop = bundle_in_turn if market.get("order") == "by-item" else best_bundle
            bundle = shop(price, np.minimum(quantity, stock), value, *limits)
            revenue += chance * odds.prod() * (bundle @ price)
            left = tuple(np.round(stock - bundle, 12))
            after[left] = after.get(left, 0.0) + chance * odds.prod()
        stocks = after
    return revenue


@pytest.mark.parametrize("options", [{}, {"variant": "tuned"}, {"variant": "full", "order": "by-item"}], ids=str)
def test_the_expected_revenue_matches_an_enumeration(options):
    rng = random.Random(0)
    for turn in range(8):
        rare = rng.choice([0.4, 0.2, 1e-5])
        priors = [listed({rng.uniform(1, 3): 1 - rare, rng.uniform(2, 4) / rare: rare}) for _ in range(2)]
        market = market_of(priors, [rng.choice([2, 5, 1e6]) for _ in range(3)], **options)
        if turn % 2:
            market["bidders"][0]["max_items"] = 1
        design = mechanisms.design(NAME, market)
        exact = exact_revenue(market, design)
        assert design.expected_revenue == pytest.approx(exact, rel=1e-9, abs=4 * design.standard_error)
        assert design.standard_error < 0.01 * exact and exact <= design.bound * (1 + 1e-9)


def test_the_standard_error_is_0_only_if_no_sale_can_be_lost():
    """Two bidders both want the item once in a million million auctions, which no round shows."""
    one, two = (mechanisms.design(NAME, market_of([listed({0: 1 - 1e-6, 1e6: 1e-6})], [1e6] * n)) for n in (1, 2))
    assert (one.expected_revenue, one.standard_error) == (1, 0)
    assert abs(two.expected_revenue - (2 - 1e-6)) <= two.standard_error < 0.001


def test_the_bound_on_binned_samples_is_that_of_the_samples_themselves():
    rng = random.Random(1)
    for turn in range(12):
        samples = [[round(rng.paretovariate(1), 2) for _ in range(30)] for _ in range(1 + turn % 3)]
        budgets = [rng.choice([1, 4, 100]) for _ in range(1 + turn % 4)]
        binned, whole = (market_of([{"samples": row, "bins": bins} for row in samples], budgets) for bins in (3, 30))
        if turn % 2:
            binned["bidders"][0]["max_items"] = whole["bidders"][0]["max_items"] = 1
        assert mechanisms.design(NAME, binned).bound == pytest.approx(mechanisms.design(NAME, whole).bound)


@pytest.mark.parametrize(
    ("prior", "bidders", "best"),
    [
        ({"distribution": "uniform", "low": 0, "high": 1}, 1, 1 / 4),
        ({"distribution": "uniform", "low": 0, "high": 1}, 5, 4 / 5),
        ({"distribution": "exponential", "mean": 1}, 1, 1 / math.e),
        ({"distribution": "exponential", "mean": 1}, 10, math.log(10)),
    ],
)
def test_the_bound_on_a_distribution_lies_just_above_its_closed_form(prior, bidders, best):
    assert best <= mechanisms.design(NAME, market_of([prior | {"bins": 3}], [1000] * bidders)).bound <= 1.002 * best


def test_max_items_is_a_row_of_lp2():
    rng = random.Random(2)
    for _ in range(20):
        price = np.array([rng.uniform(1, 9) for _ in range(4)])
        market = market_of([listed({0: 0.2, p: 0.8}) for p in price], [budget := rng.uniform(9, 20)])
        market["bidders"][0]["max_items"] = limit = rng.randint(1, 3)
        best = dense_lp(price, [price, np.ones(4)], [budget, limit], 0.8)
        assert mechanisms.design(NAME, market).bound == pytest.approx(best)


@pytest.mark.parametrize("options", [{}, {"variant": "paper"}, {"variant": "tuned"}, {"order": "by-item"}], ids=str)
def test_the_proven_share_holds_with_max_items(options):
    for seed in range(8):
        market = posted(1 + seed % 3, 4 + seed, seed) | options
        for bidder in market["bidders"]:
            bidder.update(max_items=1 + seed % 2, budget=bidder["budget"] * (1 + seed % 4))
        design = mechanisms.design(NAME, market)
        assert design.bound / (24 * (4 + 1)) <= design.expected_revenue <= design.bound


def test_tuned_is_never_below_improved_and_is_improved_by_item():
    gains = []
    for seed in range(12):
        market = posted(1 + seed % 4, 1 + seed % 3, seed)
        improved, tuned = (mechanisms.design(NAME, market | {"variant": v}) for v in ("improved", "tuned"))
        assert tuned.bound == improved.bound
        gains.append(tuned.expected_revenue / improved.expected_revenue)
    assert min(gains) == 1 and max(gains) > 1.1
    market["order"] = "by-item"
    assert mechanisms.design(NAME, market | {"variant": "tuned"}) == mechanisms.design(NAME, market)


def test_full_is_tuned_by_bidder_and_sells_whole_quantities_by_item():
    for seed in range(4):
        market = posted(2 + seed % 3, 2 + seed % 2, seed)
        tuned, full = (mechanisms.design(NAME, market | {"variant": v}) for v in ("tuned", "full"))
        assert full == tuned
        tuned, full = (mechanisms.design(NAME, market | {"variant": v, "order": "by-item"}) for v in ("tuned", "full"))
        assert full.bound == tuned.bound and full.expected_revenue > 1.8 * tuned.expected_revenue


@pytest.mark.parametrize("options", [{"variant": "tuned"}, {"variant": "full", "order": "by-item"}], ids=str)
def test_tuning_posts_the_best_prices_down_a_queue_for_one_item(options):
    """From the last bidder back, each price is the best given what the rest of the queue would earn."""
    market = market_of([listed(dict.fromkeys(range(1, 11), 0.1))], [100] * 5, **options)
    later = 0.0
    for _ in market["bidders"]:
        later = max(later + (11 - price) / 10 * (price - later) for price in range(1, 11))
    assert exact_revenue(market, mechanisms.design(NAME, market)) == pytest.approx(later)


@pytest.mark.parametrize(("bidders", "bins"), [(MAX_TUNED_PAIRS + 1, 1), (MAX_TUNED_PRICES // 1000 + 1, 1000)])
@pytest.mark.parametrize("options", [{"variant": "tuned"}, {"variant": "full", "order": "by-item"}], ids=str)
def test_tuning_refuses_a_large_market_and_points_to_improved(bidders, bins, options):
    market = market_of([{"distribution": "exponential", "mean": 1, "bins": bins}], [9] * bidders, **options)
    fault = refusal_of(NAME, market, mechanisms.design)
    assert fault.loc == ["variant"] and "`improved`" in fault.msg


def test_equal_bidders_get_the_same_offers_in_micros_and_under_noise():
    """Their LP has many optima, so this needs the very same coefficients."""
    rng = random.Random(3)
    for seed in range(8):
        samples = [[round(rng.lognormvariate(1, 0.7), 2) for _ in range(12)] for _ in range(3)]
        budgets = [rng.choice([5, 5, 7.3]) for _ in range(5)]

        def cleared(restate, samples=samples, budgets=budgets, seed=seed):
            priors = [{"samples": list(map(restate, row))} for row in samples]
            market = market_of(priors, map(restate, budgets), seed=seed)
            for i, bidder in enumerate(market["bidders"]):
                bidder["values"] = [restate(row[i]) for row in samples]
            return mechanisms.run(NAME, market)

        plain = cleared(float)
        for unit, restate in ((1e6, lambda x: x * 1e6), (1, lambda x: math.nextafter(x, rng.choice([0, 99])))):
            other = cleared(restate)
            assert quantities(other.allocations) == pytest.approx(quantities(plain.allocations))
            assert column(other, "amount") == pytest.approx([amount * unit for amount in column(plain, "amount")])


def test_the_guarantee_says_when_bins_void_its_share():
    mechanism, market = CATALOGUE[NAME], market_of([{"samples": [1, 2, 3, 100]}], [100])
    market["bidders"][0]["values"] = [1]
    assert mechanism.guarantee(mechanism.read(market)).broken == []
    market["bidders"][0]["priors"] = {"i0": {"samples": [1, 2, 3, 100], "bins": 2}}
    promised = mechanism.guarantee(mechanism.read(market))
    assert (promised.truthful, len(promised.broken)) == ("every-draw", 1)
