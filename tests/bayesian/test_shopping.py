"""What a bidder buys on posted offers, under her budget and `max_items`."""

import itertools
import math
import random

import numpy as np
import pytest

import mechanisms
from benchmarks.bayesian import posted
from mechanisms.bayesian.posted_prices.shopping import sell
from tests.bayesian.slow_shopping import best_bundle
from tests.support import column, dense_lp, refusal_of, with_report

NAME = "posted-prices"


def bundle(price, most, value, budget, max_items, by_bidder=True):
    count = len(price)
    price, most, worth, budget, limit = (np.array(x, float) for x in (price, most, [value], [budget], [max_items]))
    return sell(np.zeros(count, np.int64), np.arange(count), price, most, worth, budget, limit, count, by_bidder)[0]


@pytest.mark.parametrize("digits", [0, 6], ids=["many ties", "none"])
def test_her_bundle_is_as_good_as_an_lps(digits):
    rng = np.random.default_rng(digits)
    for _ in range(300):
        count = rng.integers(1, 12)
        price, value = rng.uniform([[1], [1]], [[6], [10]], (2, count)).round(digits)
        most, budget, limit = rng.choice([1, 1, 0.5, 0.3], count), rng.integers(1, 15), rng.integers(1, 4)
        bought = bundle(price, most, value, budget, limit)
        assert (bought >= 0).all() and (bought <= most * (value >= price)).all()
        assert bought.sum() <= limit * (1 + 1e-12) and bought @ price <= budget * (1 + 1e-12)
        best = dense_lp(value - price, [price, np.ones(count)], [budget, limit], most)
        assert bought @ (value - price) == pytest.approx(best)
        assert bought == pytest.approx(best_bundle(price, most, value, budget, limit), abs=1e-9)


def test_by_item_she_stops_at_either_limit():
    assert bundle([1, 2, 3], [0.6] * 3, [2, 3, 99], 100, 1, by_bidder=False) == pytest.approx([0.6, 0.4, 0])
    assert bundle([1, 2, 3], [0.6] * 3, [2, 3, 99], 1, 1, by_bidder=False) == pytest.approx([0.6, 0.2, 0])


@pytest.mark.parametrize("variant", ["improved", "tuned"])
def test_no_report_passes_a_limit_or_pays_better_than_the_truth(variant):
    """Tries every report of values that lie on and around the prices."""
    prior, levels = {"values": [0, 2, 5], "probabilities": [0.5, 0.3, 0.2]}, [0, 2, 5, 6, 20]
    first = {"id": "a", "budget": 3, "values": [5, 0]}
    market = {"items": [{"id": j, "prior": prior} for j in range(2)], "variant": variant}
    for seed, budget in enumerate([3, 4, 8]):
        market |= {"bidders": [first, {"id": "b", "budget": budget, "max_items": 1}], "seed": seed}
        reports, deals = np.array(list(itertools.product(levels, repeat=2))), []
        for report in reports:
            outcome = mechanisms.run(NAME, with_report(market, 1, values=report.tolist()))
            got = np.zeros((2, 2))
            for row in outcome.allocations:
                got["ab".index(row.bidder), int(row.item)] = row.quantity
            assert max(*got.sum(axis=0), got[1].sum()) <= 1 + 1e-13
            assert all(p.amount <= min(p.value, most) for p, most in zip(outcome.payments, (3, budget), strict=True))
            deals.append([*got[1], outcome.payments[1].amount])
        utility = np.c_[reports, -np.ones(len(reports))] @ np.array(deals).T
        assert utility.max() > 0 and (utility.max(axis=1) <= utility.diagonal() + 1e-11).all()


@pytest.mark.parametrize("value", [1.2345678901289, 1.234567890123456, 2 / 3, math.nextafter(0.6, 0)])
def test_rounding_crosses_neither_a_value_nor_a_budget(value):
    for price, budget in ((value, 10), (5, value)):
        market = {
            "items": [{"id": "x", "prior": {"values": [price], "probabilities": [1]}}],
            "bidders": [{"id": "a", "budget": budget, "values": [price]}],
        }
        assert value * (1 - 1e-13) <= column(mechanisms.run(NAME, market), "amount")[0] <= value


def test_max_items_is_refused_with_whole_items():
    market = with_report(posted(2, 2), 1, max_items=1) | {"divisible": False}
    assert refusal_of(NAME, market).loc == ["bidders", 1, "max_items"]


def test_an_audit_passes_a_market_with_max_items():
    rng, market = random.Random(0), posted(2, 4)
    for bidder in market["bidders"]:
        bidder.update(max_items=1, budget=30, values=[rng.uniform(8, 12) for _ in range(4)])
    report = mechanisms.audit(NAME, market)
    assert not report.manipulable and all(check.passed for check in report.checks)
