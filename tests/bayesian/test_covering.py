import collections
import math
from itertools import product

import numpy as np
import pytest

import mechanisms
from benchmarks.bayesian import covering
from mechanisms.bayesian.covering import auction, plan
from mechanisms.bayesian.plans import forget_plans
from tests.bayesian.enumeration import every_draw
from tests.support import dense_lp, refusal_of, with_report

NAME = "covering-lottery"
VARIANTS = pytest.mark.parametrize("variant", ["paper", "improved", "tuned"])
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
        if seed % 2:
            market["bidders"][-1]["audience"] = {"u0": 2, "u2": 0.5}
        yield market | {"welfare_weight": (0, 0, 0.5, 1)[seed % 4]}


def by_type(market):
    """The same bids as types, with budgets of their own."""
    rng = np.random.default_rng(market["seed"])
    for bidder in market["bidders"]:
        bidder["types"] = [
            {"id": f"t{t}", "probability": odds, "bid": bid, "budget": int(rng.choice([0, 1, 4, 30]))}
            for t, (bid, odds) in enumerate(points(bidder))
        ]
        del bidder["prior"], bidder["bid"]
    return market


def points(bidder):
    return list(zip(bidder["prior"]["values"], bidder["prior"]["probabilities"], strict=True))


def papers_lp(market):
    """Appendix C's LP with every envy constraint. Each bid has variables x (items), y (audience) and a payment."""
    reach = np.array([[item["reach"].get(u["id"], 0) for u in market["audience"]] for item in market["items"]])
    bids = [(bidder, *point) for bidder in market["bidders"] for point in points(bidder)]
    eye = np.eye(len(bids) * (sum(reach.shape) + 1)).reshape(len(bids), sum(reach.shape) + 1, -1)
    x, y, payment = eye[:, : len(reach)], eye[:, len(reach) : -1], eye[:, -1]
    rows, high, objective, weight = [], [], 0, market["welfare_weight"]
    for k, (bidder, value, odds) in enumerate(bids):
        size = sizes(market, bidder)
        utility = value * size @ y[k] - payment[k]
        rows += [-utility, *(y[k] - reach.T @ x[k])]
        rows += [value * size @ y[o] - payment[o] - utility for o, bid in enumerate(bids) if bid[0] is bidder]
        high += [item["id"] in bidder.get("items", [item["id"]]) for item in market["items"]]
        high += [1] * len(size) + [bidder["budget"]]
        objective += odds * ((1 - weight) * payment[k] + weight * value * size @ y[k])
    supply = sum(odds * x[k] for k, (_, _, odds) in enumerate(bids))
    return dense_lp(objective, [*rows, *supply], [0] * len(rows) + [1] * len(supply), np.array(high, float))


def kinds(bidder):
    """Each row's report, bid, odds and budget."""
    if "types" in bidder:
        return [({"type": t["id"]}, t["bid"], t["probability"], t["budget"]) for t in bidder["types"]]
    return [({"bid": bid}, bid, odds, bidder["budget"]) for bid, odds in points(bidder)]


def rows_of(market):
    return {(row.bidder, row.type or row.bid): row for row in mechanisms.design(NAME, market).menu}


def assert_truthful(market):
    menu = rows_of(market)
    for bidder in market["bidders"]:
        for (truth, bid, _, budget), (lie, _, _, claimed) in product(kinds(bidder), repeat=2):
            true_row, other = (menu[bidder["id"], *report.values()] for report in (truth, lie))
            honest = bid * true_row.influence - true_row.payment
            assert 0 <= true_row.payment <= budget and honest >= -1e-10, market
            if claimed <= budget or other.payment == 0:
                assert bid * other.influence - other.payment <= honest + 1e-10, market


def assert_deals_the_menu(market):
    influence, paid = collections.Counter(), collections.Counter()
    for profile in product(*map(kinds, market["bidders"])):
        reports = [bidder | kind[0] for bidder, kind in zip(market["bidders"], profile, strict=True)]
        for odds, sale in every_draw(NAME, market | {"bidders": reports}):
            assert len({row.item for row in sale.allocations}) == len(sale.allocations)
            pairs = {(row.bidder, row.item) for row in sale.allocations}
            for i, (bidder, (report, bid, chance, budget)) in enumerate(zip(reports, profile, strict=True)):
                won = [item for item in market["items"] if (bidder["id"], item["id"]) in pairs]
                assert all(item["id"] in bidder.get("items", [item["id"]]) for item in won)
                assert math.isclose(sale.value[i], bid * reached(market, bidder, won), abs_tol=1e-12)
                assert sale.amount[i] in (0, budget) if "types" in bidder else sale.amount[i] <= budget
                key, weight = (bidder["id"], *report.values()), odds * math.prod(k[2] for k in profile) / chance
                influence[key] += weight * reached(market, bidder, won)
                paid[key] += weight * sale.amount[i]
    menu = rows_of(market)
    assert influence == pytest.approx({key: row.influence for key, row in menu.items()}, abs=1e-9), market
    assert paid == pytest.approx({key: row.payment for key, row in menu.items()}, abs=1e-9), market


def sizes(market, bidder):
    weights = bidder.get("audience")
    return np.array([u["size"] * (1 if weights is None else weights.get(u["id"], 0)) for u in market["audience"]])


def reached(market, bidder, items):
    missed = [math.prod(1 - item["reach"].get(u["id"], 0) for item in items) for u in market["audience"]]
    return sizes(market, bidder) @ (1 - np.array(missed))


@VARIANTS
def test_each_menu_is_truthful_and_worth_joining(variant):
    for market in (*markets(24), *map(by_type, markets(24))):
        assert_truthful(market | {"variant": variant})


@VARIANTS
def test_the_influence_dealt_is_the_menus(variant):
    for market in (TIED_SLOTS, *markets(8), *map(by_type, markets(5))):
        assert_deals_the_menu(market | {"variant": variant})


def test_a_market_too_large_for_the_queue_lp_is_tuned_by_a_guess(monkeypatch):
    monkeypatch.setattr(plan, "_queue_is_quick", lambda *_: False)
    forget_plans()
    for market in (TIED_SLOTS, *markets(8), *map(by_type, markets(5))):
        assert_truthful(market | {"variant": "tuned"})
        assert_deals_the_menu(market | {"variant": "tuned"})
    design = mechanisms.design(NAME, covering(8, 4, 4, 3) | {"variant": "tuned"})
    forget_plans()
    assert design.expected_revenue > 0.5 * design.bound


def test_tuned_deals_all_that_its_lp_plans():
    for seed in range(10):
        market = plan.CoveringDesignRequest.model_validate(covering(3, 4, 4, 3, seed))
        queued = plan._Planner(market).queued(plan.PRECISE, guess=False)
        assert queued.revenue == pytest.approx(queued.bound)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"types": [{"id": "t", "probability": 1, "bid": 1}]}, "prior"),
        ({"type": "t"}, "type"),
        ({"prior": None}, "prior"),
        ({"budget": None}, "budget"),
        ({"bid": None}, "bid"),
        ({"audience": {"nobody": 1}}, "audience"),
    ],
)
def test_a_bad_bidder_is_refused(change, field):
    assert refusal_of(NAME, with_report(covering(1, 2, 2, 2), 0, **change)).loc[:3] == ["bidders", 0, field]


@VARIANTS
def test_an_audit_knows_audiences_and_types(variant):
    for market in map(by_type, markets(6)):
        market["bidders"] = [bidder | {"type": "t1"} for bidder in market["bidders"]]
        audit = mechanisms.audit(NAME, market | {"variant": variant})
        assert all(check.passed for check in audit.checks) and not audit.manipulable, market


def test_an_audit_finds_a_type_who_is_overcharged(monkeypatch):
    types = [{"id": name, "probability": 0.5, "bid": bid} for name, bid in (("low", 2), ("high", 3))]
    market = TIED_SLOTS | {"bidders": [{"id": "a", "budget": 100, "types": types, "type": "high"}]}
    monkeypatch.setattr(auction, "billed", lambda payment, worth, *_: worth)
    assert mechanisms.audit(NAME, market).bidders[0].misreport["type"] == "low"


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
