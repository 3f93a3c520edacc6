import collections
import math
import random
from itertools import product

import numpy as np
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.autobidding import reference
from tests.support import column, dense_lp, quantities, with_report
from tests.thirds import in_thirds

NAME = "autobid-rank-score"
FAMILIES = pytest.mark.parametrize("family", ["exponential", "power"])
SPREADS = pytest.mark.parametrize("spread", [0, 0.6])


def assert_matches_algorithm_1(market):
    outcome, (results, shares) = mechanisms.run(NAME, market), reference.rank_score(market)
    rows = zip(outcome.payments, outcome.details.bidders, results, market["bidders"], strict=True)
    for payment, standing, wanted, bidder in rows:
        assert (payment.value, payment.amount, standing.critical_roi) == pytest.approx(wanted, rel=1e-10), market
        assert payment.amount <= bidder["budget"]
        assert payment.amount * bidder["roi"] <= payment.value * (1 + 1e-13)
        assert (standing.binding == "budget") == (0 < payment.amount == bidder["budget"])
    assert quantities(outcome.allocations) == pytest.approx(shares, rel=1e-9), market
    assert outcome.details.liquid_welfare == pytest.approx(outcome.revenue)


def assert_no_lie_pays(market, i, budgets=(0.25, 0.5, 1, 2, 3, 8), rois=(0.5, 1, 1.5, 2, 2.5, 3, 6)):
    """Returns bidder i's payment row for each report."""
    results = {report: result_of(market, i, *report) for report in product(budgets, rois)}
    for ((budget, roi), honest), lie in product(results.items(), results.values()):
        if lie.amount <= budget and lie.value >= roi * lie.amount * (1 - 1e-12):
            assert lie.value <= honest.value * (1 + 1e-12), (market, budget, roi)
    value = np.reshape([payment.value for payment in results.values()], (len(budgets), len(rois)))
    assert (np.diff(value, axis=0) >= -1e-12).all() and (np.diff(value, axis=1) <= 1e-12).all()
    return results


def result_of(market, i, budget, roi):
    return mechanisms.run(NAME, with_report(market, i, budget=budget, roi=roi)).payments[i]


@FAMILIES
@SPREADS
def test_it_matches_algorithm_1_within_budget_and_roi(family, spread):
    for market, beta in product(reference.markets(200, spread=spread), (0.03, 1)):
        assert_matches_algorithm_1(market | {"family": family, "beta": beta})


@FAMILIES
@SPREADS
def test_no_other_budget_or_roi_pays_and_theorem_3_5_holds(family, spread):
    for market in reference.markets(12, spread=spread):
        market |= {"family": family, "beta": 1}
        i = market["seed"] % len(market["bidders"])
        for (budget, roi), here in assert_no_lie_pays(market, i).items():
            if here.value > result_of(market, i, budget * (1 - 1e-9), roi).value + 1e-12:
                assert here.value >= budget * roi * (1 - 1e-8)
            if here.value > result_of(market, i, budget, roi * (1 + 1e-9)).value + 1e-12:
                assert here.value <= budget * roi * (1 + 1e-8)


def test_a_lie_pays_over_a_call_for_each_query_and_not_over_one_call():
    def acme(budget, roi, queries):
        bidders = [
            {"id": "acme", "budget": budget, "roi": roi, "values": {"shoes": 6}, "spread": 0},
            {"id": "bolt", "budget": 100, "values": {"shoes": 1}, "spread": 0},
        ]
        return mechanisms.run(NAME, {"bidders": bidders, "queries": ["shoes"] * queries}).payments[0]

    def query_by_query(roi):
        left, value = 6, 0
        for _ in range(4):
            bill = acme(left, roi, queries=1)
            left, value = left - bill.amount, value + bill.value
        return value, 6 - left

    assert (query_by_query(roi=1), query_by_query(roi=4)) == ((6, 6), (24, 6))
    assert acme(6, 1, queries=4).value == acme(6, 4, queries=4).value == 24
    assert all("in one call" in " ".join(promise.truthful_needs) for promise in CATALOGUE[NAME].guarantees)


def two_bidders(first, second, **options):
    bidders = [
        {"id": name, "budget": 9, "roi": 1, "spread": 0} | own_fields
        for name, own_fields in (("a", first), ("b", second))
    ]
    return mechanisms.run(NAME, {"items": [{"id": "x"}], "bidders": bidders} | options)


def test_scores_that_tie_as_decimals_go_to_the_earlier_bidder():
    assert column(two_bidders({"values": [0.3]}, {"values": [0.1], "weight": 3}), "value") == [0.3, 0]


@FAMILIES
def test_numbers_that_agree_to_14_digits_tie(family):
    first, second = (
        {"values": [1 / 3], "roi": 1 / 0.99},
        {"values": [1 / 3 + 1.5e-15], "roi": math.nextafter(1 / 0.99, 0)},
    )
    assert [row.bidder for row in two_bidders(first, second, family=family, beta=500).allocations] == ["a"]


@pytest.mark.parametrize("name", [NAME, "autobid-first-price", "autobid-second-price"])
def test_thirds_that_are_off_in_the_last_digit_clear_as_the_decimals_do(name):
    rng = random.Random(0)
    for market in reference.markets(300, spread=0) if name == NAME else reference.markets(300):
        market |= {} if name == NAME else {"reserve": market["seed"] % 2}
        clean, noisy = mechanisms.run(name, market), mechanisms.run(name, in_thirds(market, rng))
        assert quantities(noisy.allocations) == pytest.approx(quantities(clean.allocations)), market
        assert column(noisy, "amount") == pytest.approx([amount / 3 for amount in column(clean, "amount")])


def test_a_payment_is_within_the_roi_and_can_pass_the_value():
    market = {"bidders": [{"id": "a", "budget": 99, "roi": 0.1, "values": [1]}]}
    assert mechanisms.run(NAME, market).revenue == 10
    for divisible, promise in ((True, "within-roi"), (False, "within-roi-on-average")):
        assert CATALOGUE[NAME].guarantee(CATALOGUE[NAME].read(market | {"divisible": divisible})).value == promise


def test_inside_the_margin_the_item_stays_unsold_and_the_warning_names_the_tuner():
    outcome = two_bidders({"values": [1]}, {"values": [1.0000005]})
    assert (outcome.allocations, outcome.details.unsold_share) == ([], 1)
    assert "/designs/autobid-rank-score" in outcome.warnings[0].msg
    assert two_bidders({"values": [1]}, {"values": [1.000001]}).welfare == 1.000001


def test_scores_too_small_for_a_float_still_rank():
    outcome = two_bidders({"values": [1], "roi": 5000}, {"values": [3], "roi": 5001}, beta=1)
    assert column(outcome, "value") == [0, 3]


def test_whole_items_are_drawn_with_the_shares_as_odds():
    markets = (market | {"beta": 1} for market in reference.markets(50, spread=0))
    market = next(m for m in markets if any(0.2 < row.quantity < 0.8 for row in mechanisms.run(NAME, m).allocations))
    shared, total = mechanisms.run(NAME, market), collections.Counter()
    for seed in range(1500):
        drawn = mechanisms.run(NAME, market | {"divisible": False, "seed": seed})
        total.update(quantities(drawn.allocations))
        assert drawn.details.shares == shared.allocations
        assert column(drawn, "amount") == column(shared, "amount")
        assert column(drawn, "expected_value") == column(shared, "value")
    assert "value_on_average" in [warning.type for warning in drawn.warnings]
    assert {pair: total[pair] / 1500 for pair in quantities(shared.allocations)} == pytest.approx(
        quantities(shared.allocations), abs=0.04
    )


@pytest.mark.parametrize("price", ["first", "second"])
def test_the_repeated_auctions_match_their_description(price):
    for market, reserve in product(reference.markets(400), (0, 1)):
        market["reserve"] = reserve
        outcome = mechanisms.run(f"autobid-{price}-price", market)
        winners, paid = reference.repeated(market, price == "second")
        assert quantities(outcome.allocations) == winners, market
        assert column(outcome, "amount") == pytest.approx(paid), market


def test_the_benchmark_is_the_revenue_lp():
    for market in reference.markets(60):
        price = np.array([np.divide(b["values"], b["roi"]) for b in market["bidders"]])
        spend = np.kron(np.eye(len(price)), np.ones(price.shape[1])) * price.ravel()
        rows = np.vstack([np.tile(np.eye(price.shape[1]), len(price)), spend])
        bound = dense_lp(price.ravel(), rows, [1] * price.shape[1] + [b["budget"] for b in market["bidders"]])
        for name in (NAME, "autobid-first-price", "autobid-second-price"):
            found = mechanisms.run(name, market | {"benchmark": True}).benchmark
            assert found.bound == pytest.approx(bound) and found.ratio <= 1
