import collections
import math
from itertools import product

import numpy as np
import pytest

import mechanisms
from benchmarks.bayesian import lottery, papers_lp
from mechanisms.bayesian.lottery import plan
from mechanisms.bayesian.lottery.plan import read_types
from mechanisms.bayesian.plans import forget_plans
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric import lp
from tests.bayesian.enumeration import every_draw
from tests.support import refusal_of

NAME = "sequential-lottery"
VARIANTS = pytest.mark.parametrize("variant", ["paper", "improved", "tuned"])

TIED_SLOTS = {
    "items": [{"id": "x"}, {"id": "y"}],
    "bidders": [
        {
            "id": name,
            "budget": 100,
            "max_items": 2,
            "types": [
                {"id": "both", "probability": 0.4, "values": [high, high]},
                {"id": "neither", "probability": 0.6, "values": [0, 0]},
            ],
        }
        for name, high in (("a", 9), ("b", 5))
    ],
}


def markets(count, private=False):
    for seed in range(count):
        market = lottery(1 + seed % 3, 1 + seed // 3 % 3, 2 + seed % 2, seed)
        rng = np.random.default_rng(seed)
        for kind in (kind for bidder in market["bidders"] for kind in bidder["types"]):
            kind["values"] = [round(value / 2) for value in kind["values"]]
            if private:
                kind["budget"] = int(rng.choice([0, 1, 2, 6]))
        yield market | {"welfare_weight": (0, 0, 0.5, 1)[seed % 4]}


def assert_truthful(market, design, tolerance=1e-10):
    rows = {(row.bidder, row.type): row for row in design.menu}
    for bidder in market["bidders"]:
        for truth, posed in product(bidder["types"], repeat=2):
            true_row, other = rows[bidder["id"], truth["id"]], rows[bidder["id"], posed["id"]]
            honest, lying = (
                np.dot(truth["values"], [*r.probabilities.values()]) - r.payment for r in (true_row, other)
            )
            budget, margin = truth.get("budget", bidder["budget"]), tolerance * max(*truth["values"], 1e-300)
            assert 0 <= true_row.payment <= budget and honest >= -margin, market
            assert all(0 <= odds <= 1 for odds in true_row.probabilities.values())
            if posed.get("budget", 0) <= budget or other.payment == 0:
                assert lying <= honest + margin, market


def assert_deals_the_menu(market):
    odds_of, paid = collections.Counter(), collections.Counter()
    for profile in product(*(bidder["types"] for bidder in market["bidders"])):
        reports = [bidder | {"type": kind["id"]} for bidder, kind in zip(market["bidders"], profile, strict=True)]
        chance = math.prod(kind["probability"] for kind in profile)
        for odds, sale in every_draw(NAME, market | {"bidders": reports}):
            assert len({row.item for row in sale.allocations}) == len(sale.allocations)
            for bidder, kind, amount in zip(reports, profile, sale.amount, strict=True):
                items = [row.item for row in sale.allocations if row.bidder == bidder["id"]]
                assert len(items) <= bidder["max_items"] and amount <= kind.get("budget", bidder["budget"])
                assert "budget" not in kind or amount in (0, kind["budget"])
                weight = odds * chance / kind["probability"]
                odds_of.update({(bidder["id"], kind["id"], item): weight for item in items})
                paid[bidder["id"], kind["id"]] += weight * amount
    for row in mechanisms.design(NAME, market).menu:
        dealt = {item: odds_of[row.bidder, row.type, item] for item in row.probabilities}
        assert dealt == pytest.approx(row.probabilities, abs=1e-10), market
        assert paid[row.bidder, row.type] == pytest.approx(row.payment, abs=1e-10)


@VARIANTS
@pytest.mark.parametrize("private", [False, True])
def test_each_menu_is_truthful_and_worth_joining(variant, private):
    for market in markets(36, private):
        assert_truthful(market, mechanisms.design(NAME, market | {"variant": variant}))


@VARIANTS
def test_the_odds_dealt_are_the_menus(variant):
    for market in (TIED_SLOTS, *markets(8), *markets(5, private=True)):
        assert_deals_the_menu(market | {"variant": variant})


def test_a_market_too_large_for_the_queue_lp_is_tuned_by_a_guess(monkeypatch):
    monkeypatch.setattr(plan, "_MOST_QUEUED", 0)
    forget_plans()
    for market in (*markets(6), *markets(5, private=True)):
        assert_truthful(market, mechanisms.design(NAME, market | {"variant": "tuned"}))
        assert_deals_the_menu(market | {"variant": "tuned"})
    design = mechanisms.design(NAME, lottery(20, 3, 3) | {"variant": "tuned"})
    forget_plans()
    assert design.expected_revenue > 0.85 * design.bound


def test_each_variant_reaches_its_share_of_the_papers_lp():
    for market in (*markets(60), *markets(30, private=True)):
        paper, improved = (
            mechanisms.run(NAME, market | {"variant": variant, "benchmark": True}).benchmark
            for variant in ("paper", "improved")
        )
        if "budget" not in market["bidders"][0]["types"][0]:
            bound = papers_lp(read_types(CATALOGUE[NAME].read(market)), market["welfare_weight"])
            assert improved.bound == pytest.approx(bound)
        assert paper.ratio == pytest.approx(0.25 if paper.bound else 1)
        assert improved.ratio >= 0.5 - 1e-9 and improved.bound == paper.bound


def test_many_types_get_their_envy_constraints_as_needed():
    market = lottery(1, 2, 105)
    design = mechanisms.design(NAME, market)
    assert_truthful(market, design)
    assert design.bound == pytest.approx(papers_lp(read_types(CATALOGUE[NAME].read(market))))


def test_a_type_who_pays_nothing_is_envied_whatever_her_budget():
    types = [
        {"id": "poor", "probability": 0.1, "values": [10], "budget": 0},
        {"id": "rich", "probability": 0.9, "values": [1], "budget": 5},
    ]
    market = {"items": [{"id": "x"}], "bidders": [{"id": "a", "budget": 5, "types": types}], "welfare_weight": 1}
    assert_truthful(market, mechanisms.design(NAME, market))


@pytest.mark.parametrize("variant", ["paper", "improved"])
def test_a_solvers_error_never_reaches_the_menu(monkeypatch, variant):
    rng, exact = np.random.default_rng(0), lp.maximize

    def sloppy(*arguments):
        solution = exact(*arguments)
        solution.x[:] = np.clip(solution.x + rng.uniform(-1e-8, 1e-8, len(solution.x)), 0, arguments[2])
        return solution

    for market in markets(7):
        market["variant"] = variant
        accurate = mechanisms.design(NAME, market)
        with monkeypatch.context() as patch:
            patch.setattr(lp, "maximize", sloppy)
            forget_plans()
            design = mechanisms.design(NAME, market)
            assert_deals_the_menu(market)
        forget_plans()
        assert_truthful(market, design)
        assert design.expected_welfare >= accurate.expected_welfare / 2


def test_values_of_very_different_sizes_stay_truthful():
    for seed in range(30):
        market, rng = lottery(3, 3, 4, seed), np.random.default_rng(seed)
        for kind in (kind for bidder in market["bidders"] for kind in bidder["types"]):
            kind["values"] = (np.array(kind["values"]) * 10.0 ** rng.integers(-4, 6)).tolist()
        assert_truthful(market, mechanisms.design(NAME, market))


def test_a_design_too_large_names_what_to_shrink():
    fault = refusal_of(NAME, lottery(2, 5, 600), mechanisms.design)
    assert fault.type == "too_large" and "fewer types" in fault.msg


@pytest.mark.parametrize(
    ("change", "loc"),
    [
        ({"type": "t9"}, ["type"]),
        ({"budget": None}, ["budget"]),
        ({"types": []}, ["types"]),
        ({"type": None}, ["type"]),
    ],
)
def test_a_bad_bidder_is_refused(change, loc):
    market = lottery(1, 2, 2)
    market["bidders"][0] |= change
    assert refusal_of(NAME, market).loc == ["bidders", 0, *loc]


def test_a_slip_at_the_solvers_tolerance_costs_only_that_much():
    market = lottery(1, 2, 3) | {"variant": "paper", "benchmark": True}
    market["bidders"][0] |= {"budget": 7e5, "max_items": 1}
    for kind, values in zip(market["bidders"][0]["types"], ([1e12, 9], [0, 1e12], [1, 1]), strict=True):
        kind["values"] = values
    assert mechanisms.run(NAME, market).benchmark.ratio == pytest.approx(0.25, rel=1e-4)
    market["bidders"][0]["budget"] = 7
    assert refusal_of(NAME, market).type == "out_of_scale"
