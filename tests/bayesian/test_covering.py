import collections
import math
from itertools import product

import numpy as np
import pytest

import mechanisms
from benchmarks.bayesian import covering
from tests.bayesian.enumeration import every_draw
from tests.support import dense_lp, with_report

NAME = "covering-lottery"
VARIANTS = pytest.mark.parametrize("variant", ["paper", "improved"])
KEEPS = 1 - 1 / math.e

TIED_SLOTS = {
    "audience": [{"id": "u", "size": 10}],
    "items": [{"id": "x", "reach": {"u": 0.5}}, {"id": "y", "reach": {"u": 0.5}}],
    "bidders": [
        {"id": name, "budget": 100, "prior": {"values": [0, high], "probabilities": [0.6, 0.4]}}
        for name, high in (("a", 9), ("b", 5))
    ],
}


def markets(count):
    for seed in range(count):
        market = covering(1 + seed % 3, 1 + seed // 3 % 3, 3, 2 + seed % 2, seed)
        if seed % 5 == 4:
            market["bidders"][0]["items"] = ["i0"]
        yield market | {"welfare_weight": (0, 0, 0.5, 1)[seed % 4]}


def points(bidder):
    return list(zip(bidder["prior"]["values"], bidder["prior"]["probabilities"], strict=True))


def papers_lp(market):
    """Appendix C's LP with every envy constraint. Each bid has variables x (items), y (audience) and a payment."""
    size = np.array([segment["size"] for segment in market["audience"]])
    reach = np.array([[item["reach"].get(u["id"], 0) for u in market["audience"]] for item in market["items"]])
    bids = [(bidder, *point) for bidder in market["bidders"] for point in points(bidder)]
    eye = np.eye(len(bids) * (len(reach) + len(size) + 1)).reshape(len(bids), len(reach) + len(size) + 1, -1)
    x, y, payment = eye[:, : len(reach)], eye[:, len(reach) : -1], eye[:, -1]
    rows, high, objective, weight = [], [], 0, market["welfare_weight"]
    for k, (bidder, value, odds) in enumerate(bids):
        utility = value * size @ y[k] - payment[k]
        rows += [-utility, *(y[k] - reach.T @ x[k])]
        rows += [value * size @ y[o] - payment[o] - utility for o, bid in enumerate(bids) if bid[0] is bidder]
        high += [item["id"] in bidder.get("items", [item["id"]]) for item in market["items"]]
        high += [1] * len(size) + [bidder["budget"]]
        objective += odds * ((1 - weight) * payment[k] + weight * value * size @ y[k])
    supply = sum(odds * x[k] for k, (_, _, odds) in enumerate(bids))
    return dense_lp(objective, [*rows, *supply], [0] * len(rows) + [1] * len(supply), np.array(high, float))


@VARIANTS
def test_each_menu_is_truthful_and_worth_joining(variant):
    for market in markets(60):
        menu = mechanisms.design(NAME, market | {"variant": variant}).menu
        budget = {bidder["id"]: bidder["budget"] for bidder in market["bidders"]}
        for hers, other in product(menu, repeat=2):
            honest = hers.bid * hers.influence - hers.payment
            assert 0 <= hers.payment <= budget[hers.bidder] and honest >= -1e-10
            assert hers.bidder != other.bidder or hers.bid * other.influence - other.payment <= honest + 1e-10


@VARIANTS
def test_the_influence_dealt_is_the_menus(variant):
    for market in (TIED_SLOTS, *markets(8)):
        market, influence = market | {"variant": variant}, collections.Counter()
        menu = {(row.bidder, row.bid): row for row in mechanisms.design(NAME, market).menu}
        for profile in product(*map(points, market["bidders"])):
            reports = [bidder | {"bid": bid} for bidder, (bid, _) in zip(market["bidders"], profile, strict=True)]
            for odds, sale in every_draw(NAME, market | {"bidders": reports}):
                assert len({row.item for row in sale.allocations}) == len(sale.allocations)
                for i, (bidder, (bid, chance)) in enumerate(zip(reports, profile, strict=True)):
                    won = [item for item in market["items"] if (bidder["id"], item["id"]) in pairs(sale)]
                    assert all(item["id"] in bidder.get("items", [item["id"]]) for item in won)
                    assert sale.value[i] == pytest.approx(bid * reached(market, won))
                    assert sale.amount[i] == pytest.approx(menu[bidder["id"], bid].payment)
                    influence[bidder["id"], bid] += (
                        odds * math.prod(p for _, p in profile) / chance * reached(market, won)
                    )
        assert influence == pytest.approx({key: row.influence for key, row in menu.items()}, abs=1e-9), market


def pairs(sale):
    return {(row.bidder, row.item) for row in sale.allocations}


def reached(market, items):
    missed = [math.prod(1 - item["reach"].get(u["id"], 0) for item in items) for u in market["audience"]]
    return sum(u["size"] * (1 - odds) for u, odds in zip(market["audience"], missed, strict=True))


def test_each_variant_reaches_its_share_of_the_papers_lp():
    for market in markets(40):
        paper, improved = (
            mechanisms.run(NAME, market | {"variant": variant, "benchmark": True}).benchmark
            for variant in ("paper", "improved")
        )
        assert paper.bound == improved.bound == pytest.approx(papers_lp(market))
        assert paper.ratio == pytest.approx(KEEPS / 4 if paper.bound else 1)
        assert improved.ratio >= KEEPS / 2 - 1e-9


def test_a_bid_outside_the_support_gets_its_best_row_or_nothing():
    for market in markets(12):
        menu = [row for row in mechanisms.design(NAME, market).menu if row.bidder == "b0"]
        for bid in (0.01, 0.777, 1.555, 50):
            outcome = mechanisms.run(NAME, with_report(market, 0, bid=bid))
            utility = {row.bid: bid * row.influence - row.payment for row in menu} | {None: 0}
            assert utility[outcome.details.bidders[0].menu_bid] == pytest.approx(max(utility.values()))


def test_bids_inside_a_bin_are_counted_at_the_row_that_they_choose():
    samples = [1, 1.9, 1.95, 2, 2.9, 3, 3.1, 4]
    market = TIED_SLOTS | {"welfare_weight": 1}
    market["bidders"] = [{"id": name, "budget": 6, "prior": {"samples": samples, "bins": 3}} for name in "ab"]
    top = mechanisms.design(NAME, market).menu[-1]
    dealt = 0
    for bid in samples:
        request = with_report(with_report(market, 0, bid=bid), 1, bid=top.bid)
        dealt += sum(odds * sale.details.bidders[1].influence for odds, sale in every_draw(NAME, request))
    assert dealt / len(samples) == pytest.approx(top.influence)
