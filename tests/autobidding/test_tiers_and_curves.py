import collections
import random

import pandas
import pytest

import mechanisms
from benchmarks.autobidding import NAME, PAPER_RANGES, forecast_of, symmetric
from tests.autobidding import reference
from tests.autobidding.test_auctions import SPREADS, assert_matches_algorithm_1, assert_no_lie_pays
from tests.autobidding.test_traffic import days, one_by_one
from tests.support import column, quantities, refusal_of, with_report
from tests.thirds import in_thirds


def with_both(market):
    return reference.with_tiers(reference.with_curves(market))


def with_steep_tiers(market):
    return reference.with_tiers(market | {"beta": 1})


def points(*pairs):
    return [{"roi": roi, "score": score} for roi, score in pairs]


KINDS = pytest.mark.parametrize("extended", [with_steep_tiers, reference.with_curves, with_both])
CURVE = points((1, 4), (4, 1))
ITEMS = [{"id": "morning"}, {"id": "noon"}]
TIERED = {
    "items": ITEMS,
    "bidders": [
        {"id": "acme", "budget": 3, "roi": 2, "spread": 0, "values": {"morning": 6, "noon": 4}},
        {"id": "bolt", "budget": 10, "roi": 2, "spread": 0, "values": {"morning": 2, "noon": 3}},
        {"id": "cora", "budget": 9, "roi": 1, "spread": 0, "values": {"morning": 1, "noon": 1}, "tier": 1},
    ],
    "curve": CURVE,
    "seed": 1,
}


@KINDS
@SPREADS
def test_it_matches_algorithm_1_run_for_each_tier(extended, spread):
    for market in reference.markets(250, spread=spread):
        assert_matches_algorithm_1(extended(market))


@KINDS
def test_no_other_budget_or_roi_pays(extended):
    contested = [market for market in reference.markets(50, spread=0) if len(market["bidders"]) > 1]
    for market in contested:
        assert_no_lie_pays(extended(market), market["seed"] % len(market["bidders"]), budgets=(0.25, 1, 3))


@KINDS
def test_an_audit_finds_no_lie_and_no_fault(extended):
    for market in reference.markets(8):
        report = mechanisms.audit(NAME, extended(market) | {"divisible": market["seed"] < 5, "audit": {"trials": 30}})
        assert not report.manipulable and all(check.passed for check in report.checks), market


def test_each_arrival_is_passed_on_by_itself():
    for day in map(with_both, days(60)):
        assert mechanisms.run(NAME, day).payments == mechanisms.run(NAME, one_by_one(day)).payments


def test_thirds_that_are_off_in_the_last_digit_clear_as_the_decimals_do():
    rng = random.Random(0)
    for market in map(with_both, reference.markets(200, spread=0)):
        clean, noisy = mechanisms.run(NAME, market), mechanisms.run(NAME, in_thirds(market, rng))
        assert quantities(noisy.allocations) == pytest.approx(quantities(clean.allocations)), market


def test_one_tier_is_no_tier_and_a_later_one_changes_nothing_for_the_first():
    market = symmetric(60, seed=1, bidders=4)
    alone = mechanisms.run(NAME, market)
    assert mechanisms.run(NAME, forecast_of(market, [{"tier": 7}] * 4)) == alone
    late = {"id": "late", "budget": 1000, "values": [9] * 60, "tier": 1}
    followed = mechanisms.run(NAME, market | {"bidders": [*market["bidders"], late]})
    assert followed.payments[:4] == alone.payments
    assert followed.details.unsold_share == 0


def test_each_of_many_tiers_takes_its_part_of_one_item():
    """In each tier a rival holds the winner's ROI to 2, so her budget buys a value of 0.5."""
    pair = [{"budget": 0.25, "values": [100]}, {"budget": 1, "values": [50]}]
    bidders = [pair[i % 2] | {"id": i, "spread": 0, "tier": 10**9 - i // 2} for i in range(500)]
    outcome = mechanisms.run(NAME, {"bidders": bidders, "family": "power", "beta": 1})
    assert column(outcome, "value") == pytest.approx([0] * 100 + [0.5, 0] * 200)


def test_tiers_share_one_draw_of_whole_items():
    wins = collections.Counter()
    for seed in range(400):
        drawn = mechanisms.run(NAME, TIERED | {"divisible": False, "seed": seed})
        assert sorted(row.item for row in drawn.allocations) == ["morning", "noon"]
        wins.update(quantities(drawn.allocations))
    odds = {("acme", "morning"): 1, ("acme", "noon"): 0.5625, ("cora", "noon"): 0.4375}
    assert quantities(drawn.details.shares) == odds
    assert {pair: count / 400 for pair, count in wins.items()} == pytest.approx(odds, abs=0.07)


def duel(curve, rival_score, value=1, roi=1):
    """The standing of a bidder with this curve and a tiny budget, against a later one with a fixed score."""
    bidders = [
        {"id": "a", "budget": 1e-6, "roi": roi, "spread": 0, "values": [value], "curve": curve},
        {"id": "b", "budget": 1, "spread": 0, "values": [1], "curve": points((1, rival_score))},
    ]
    return mechanisms.run(NAME, {"bidders": bidders}).details.bidders[0]


@pytest.mark.parametrize("top", [0.7, 1e3, 1e18])
def test_a_score_that_ties_on_a_flat_piece_wins_to_its_far_end(top):
    curve = points((1, top), (2, 0.1), (5, 0.1), (6, 0.01))
    assert duel(curve, 0.3, value=3).critical_roi == 5
    assert duel(curve, 0.300001, value=3).critical_roi <= 2
    assert duel(curve, 0.03, value=3).critical_roi == 3e6  # She wins at any ROI, so only her budget limits it.


def test_scores_on_a_steep_piece_tie_as_decimals():
    for roi in range(1, 100):
        score = round(1000 - 9.99 * roi, 2)
        assert duel(points((7, 1000), (7.1, 1)), score, roi=7 + roi / 1000).binding == "budget", roi


@pytest.mark.parametrize(
    ("curve", "place", "cause"),
    [
        (points((1, 1), (2, 2)), [1, "score"], "never rise, but 2 follows 1"),
        (points((1, 3), (3, 2), (2, 1)), [2, "roi"], "must rise, but 2 follows 3"),
        (points((0.3, 2), (0.1 * 3, 1)), [1, "roi"], "must rise"),
        (points((1, 1), (2, 0)), [1, "score"], "above 0"),
        (points((0, 1)), [0, "roi"], "above 0"),
        ([{"roi": 1}], [0, "score"], "missing"),
        ([[1, 2]], [0], "roi, score"),
        ([], [], "at least 1"),
        (points(*((roi, 1) for roi in range(1, 10_002))), [], "10,000"),
        (3, [], "a list"),
    ],
)
def test_a_bad_curve_is_refused_by_its_place(curve, place, cause):
    for request, owner in ((TIERED | {"curve": curve}, []), (with_report(TIERED, 1, curve=curve), ["bidders", 1])):
        fault = refusal_of(NAME, request)
        assert fault.loc == [*owner, "curve", *place]
        assert cause in fault.msg


@pytest.mark.parametrize("option", [{"beta": 0.5}, {"family": "power"}])
def test_a_markets_curve_is_refused_beside_a_family_or_beta_but_not_a_null(option):
    fault, (name,) = refusal_of(NAME, TIERED | option), option
    assert fault.loc == ["curve"] and f"`{name}` would do nothing" in fault.msg
    assert mechanisms.run(NAME, TIERED | {name: None}) == mechanisms.run(NAME, TIERED)


@pytest.mark.parametrize("tier", [-1, 0.5, "gold", True])
def test_a_bad_tier_is_refused_by_its_place(tier):
    fault = refusal_of(NAME, with_report(TIERED, 1, tier=tier))
    assert fault.loc == ["bidders", 1, "tier"] and "whole number from 0" in fault.msg


def test_the_tuner_refuses_tiers_and_curves_and_says_why():
    request = forecast_of(symmetric(10, seed=1, bidders=2), [PAPER_RANGES] * 2)
    for untunable, place in [
        (with_report(request, 1, tier=1), ["bidders", 1, "tier"]),
        (with_report(request, 0, curve=CURVE), ["bidders", 0, "curve"]),
        (request | {"curve": CURVE}, ["curve"]),
    ]:
        fault = refusal_of(NAME, untunable, mechanisms.design)
        assert (fault.type, fault.loc) == ("untunable", place) and "the tuner" in fault.msg


def test_the_warning_of_unsold_items_does_not_advise_the_tuner():
    (warning,) = mechanisms.run(NAME, TIERED | {"bidders": TIERED["bidders"][:2]}).warnings
    assert warning.type == "unsold_supply" and "/designs" not in warning.msg


def test_tiers_come_in_tables_and_a_curve_beside_them_or_in_a_frame(tmp_path):
    wanted, sheet = mechanisms.run(NAME, TIERED), tmp_path / "bids.csv"
    sheet.write_text(
        "bidder,budget,roi,spread,Tier,morning,noon\nacme,3,2,0,,6,4\nbolt,10,2,0,0,2,3\ncora,9,1,0,1,1,1\n"
    )
    wide = pandas.read_csv(sheet)
    long = wide.melt(["bidder", "budget", "roi", "spread", "Tier"], var_name="item")
    for bidders in (mechanisms.read_table(sheet), wide, long):
        assert mechanisms.run(NAME, TIERED | {"bidders": bidders}) == wanted
    own_curves = pandas.DataFrame([bidder | {"curve": CURVE} for bidder in TIERED["bidders"]])
    assert mechanisms.run(NAME, TIERED | {"bidders": own_curves, "curve": None}) == wanted


def test_a_comparison_honours_them_and_names_what_the_baselines_ignore():
    runs = {run.mechanism: run for run in mechanisms.compare({"market": TIERED}).runs}
    assert (runs[NAME].revenue, runs[NAME].truthful, runs[NAME].ignored) == (3.4375, "every-draw", [])
    assert runs["autobid-first-price"].ignored == ["curve", "bidders.spread", "bidders.tier"]
