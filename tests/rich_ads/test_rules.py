"""Budgets, pacing and the seller's rules on a page of rich ads."""

import math
import random
from itertools import combinations

import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.rich_ads import reference
from tests.rich_ads.markets import BIDS, clicks_of, markets, ruled_markets
from tests.support import column, exact, refusal_of, with_report

VCG, GREEDY = BOTH = "rich-ads-vcg", "rich-ads-greedy"


def bidder(name, bid, *ads, **fields):
    """Each ad is (space, ctr), and by default she has one."""
    listed = [{"id": k, "space": space, "ctr": ctr} for k, (space, ctr) in enumerate(ads or [(1, 0.1)])]
    return {"id": name, "bid": bid, "ads": listed, **fields}


def guarantee(name, market):
    return CATALOGUE[name].guarantee(CATALOGUE[name].read(market))


@pytest.mark.parametrize("name", BOTH)
def test_no_lie_pays_where_none_is_said_to(name):
    for market in ruled_markets(150, vcg=name == VCG, paced=False):
        me = market["seed"] % len(market["bidders"])
        value, ads = market["bidders"][me]["bid"], market["bidders"][me]["ads"]
        hiding = guarantee(name, market).truthful == "every-draw"
        truth = mechanisms.run(name, market)
        for kept in (list(c) for n in range(1 if hiding else len(ads), len(ads) + 1) for c in combinations(ads, n)):
            for bid in BIDS:
                lied = mechanisms.run(name, with_report(market, me, bid=bid, ads=kept))
                before, after = (value * clicks_of(o)[me] - o.payments[me].amount for o in (truth, lied))
                forgiven = 2 * (market["price_unit"] or 0) * max(clicks_of(truth)[me], clicks_of(lied)[me])
                assert after <= before + forgiven + 1e-12, (market, bid, kept)


def test_under_vcg_a_capped_bidder_can_gain_by_hiding_an_ad_and_the_guarantee_says_so():
    market = {"space": 2, "bidders": [bidder("a", 5, (1, 0.1), (2, 0.2), budget=1), bidder("b", 1.5)]}
    assert mechanisms.audit(VCG, market).bidders[0].gain == pytest.approx(0.35)
    assert guarantee(VCG, market).truthful == "no"
    assert guarantee(VCG, with_report(market, 0, budget=5)).truthful == "every-draw"
    assert not mechanisms.audit(GREEDY, market).manipulable


@pytest.mark.parametrize("name", BOTH)
def test_audits_know_the_rules(name):
    for market in ruled_markets(40, vcg=name == VCG):
        report = mechanisms.audit(name, market | {"audit": {"trials": 10}, "report": "winners"})
        assert all(check.passed for check in report.checks), market
        assert not report.manipulable or guarantee(name, market).truthful == "no", market


@pytest.mark.parametrize("name", BOTH)
def test_bids_by_the_thousand_sell_the_same_page_for_the_same_money(name):
    def in_cpm(part):
        return part | {key: float(1000 * exact(part[key])) for key in ("bid", "reserve", "price_unit") if part.get(key)}

    for market in ruled_markets(120, vcg=name == VCG):
        bidders = [in_cpm(bidder) | {"ads": list(map(in_cpm, bidder["ads"]))} for bidder in market["bidders"]]
        cpm = in_cpm(market) | {"bidders": bidders, "per": 1000}
        found, meant = (mechanisms.run(name, request | {"benchmark": True}) for request in (cpm, market))
        assert found.allocations == meant.allocations and found.warnings == meant.warnings
        for field in ("amount", "value", "expected_amount", "expected_value"):
            assert column(found, field) == pytest.approx(column(meant, field), rel=1e-12), market
        assert vars(found.benchmark) == pytest.approx(vars(meant.benchmark))
        assert vars(found.details).get("fractional_optimum") == pytest.approx(
            vars(meant.details).get("fractional_optimum")
        )
        assert guarantee(name, cpm) == guarantee(name, market)
        if market["seed"] % 6 == 0:
            report = mechanisms.audit(name, cpm | {"audit": {"trials": 10}})
            assert all(check.passed for check in report.checks), market
            assert not report.manipulable or report.guarantee.truthful == "no", market


def test_bidders_respond_alike_to_bids_by_the_thousand():
    market = CATALOGUE[GREEDY].example | {"seed": 1}
    cpm = market | {"per": 1000, "bidders": [bidder | {"bid": 1000 * bidder["bid"]} for bidder in market["bidders"]]}
    runs = [{"mechanism": GREEDY, "pricing": "gsp"}, {"mechanism": VCG}]
    found, meant = (mechanisms.compare({"market": m, "runs": runs, "respond": "profit"}).runs for m in (cpm, market))
    assert [run.revenue for run in found] == pytest.approx([run.revenue for run in meant])


@pytest.mark.parametrize("name", BOTH)
def test_cpm_bids_with_no_per_are_warned_of(name):
    market = {"space": 1, "bidders": [bidder("a", 22, budget=10)]}
    assert [notice.type for notice in mechanisms.run(name, market).warnings] == ["bids_above_budgets"]
    assert mechanisms.run(name, market | {"per": 1000}).warnings == []


def test_a_bid_of_exactly_the_gsp_price_keeps_her_clicks():
    rng = random.Random(0)
    for _ in range(60):
        ads = [[(rng.uniform(1, 4), rng.random()) for _ in range(2)] for _ in range(4)]
        bidders = [bidder(i, rng.uniform(1, 5), *own_ads) for i, own_ads in enumerate(ads)]
        market = {"space": 6, "bidders": bidders, "pricing": "gsp", "price_unit": 0.01, "reserve": 0.3, "seed": 1}
        for i, row in enumerate(mechanisms.run(GREEDY, market).details.bidders):
            if row.clicks:
                assert (
                    clicks_of(mechanisms.run(GREEDY, with_report(market, i, bid=row.price_per_click)))[i] == row.clicks
                )


@pytest.mark.parametrize("name", BOTH)
def test_each_loser_is_told_why(name):
    bidders = [
        bidder("won", 9),
        bidder("outranked", 2),
        bidder("below-reserve", 2, reserve=3),
        bidder("no-value", 2, (1, 0)),
        bidder("no-ad-fits", 2, (2, 0.1)),
        bidder("out-of-budget", 20, budget=500, spent=499.5),
        bidder("paced-out", 20, budget=500, spent=400),
    ]
    market = {"space": 1, "reserve": 1, "pacing": "even", "elapsed": 0.2, "bidders": bidders}
    assert all(row.status == row.bidder for row in mechanisms.run(name, market).details.bidders)


def test_categories_and_floors_by_ad_have_their_reasons_too():
    dear = {"ads": [{"id": "video", "space": 1, "ctr": 0.5, "reserve": 3}]}
    bidders = [
        bidder("won", 9, category="cars"),
        bidder("same-category", 2, category="cars"),
        bidder("below-reserve", 2, category="cars") | dear,
        bidder("out-of-budget", 9, budget=2) | dear,
        bidder("paced-out", 4, pace=0.5) | dear,
    ]
    outcome = mechanisms.run(VCG, {"space": 9, "bidders": bidders})
    assert all(row.status == row.bidder for row in outcome.details.bidders)
    assert outcome.details.bidders[0].price_per_click == 2


def test_a_low_bid_does_not_win_its_category_a_tie():
    bidders = [bidder("a", 1, category="x"), bidder("b", 5), bidder("c", 5, category="x")]
    assert [row.bidder for row in mechanisms.run(VCG, {"space": 1, "bidders": bidders}).allocations] == ["b"]


@pytest.mark.parametrize("name", BOTH)
def test_report_winners_only_leaves_rows_out(name):
    for market in ruled_markets(60, vcg=name == VCG):
        full, short = (mechanisms.run(name, market | {"report": report}) for report in ("all", "winners"))
        winners = {row.bidder for row in full.allocations}
        full.payments = [row for row in full.payments if row.bidder in winners]
        full.details.bidders = [row for row in full.details.bidders if row.bidder in winners]
        assert short == full


@pytest.mark.parametrize("name", BOTH)
def test_rules_that_do_not_bind_change_nothing(name):
    for market in markets(60):
        slack = [b | {"budget": 99, "spent": 1, "pace": 1, "reserve": 0} for b in market["bidders"]]
        ruled = market | {"bidders": slack, "pacing": "even", "elapsed": 0.5}
        assert mechanisms.run(name, ruled) == mechanisms.run(name, market)


def test_rounding_error_does_not_lift_a_price_by_a_unit():
    for ctr in (k / 97 for k in range(1, 97)):
        bidders = [bidder(i, bid, (1, ctr)) for i, bid in enumerate([900, 2, 1.07])]
        outcome = mechanisms.run(VCG, {"space": 2, "price_unit": 0.01, "bidders": bidders})
        assert outcome.details.bidders[1].price_per_click == 1.07
    for ctr in (k / 100 for k in range(10, 90)):
        bidders = [bidder("a", 9000, (1, round(ctr * 0.9999, 6)), (2, ctr)), bidder("b", 1000, (1, ctr))]
        outcome = mechanisms.run(GREEDY, {"space": 2, "price_unit": 1e-5, "rule": "bang-per-buck", "bidders": bidders})
        assert outcome.details.bidders[0].price_per_click == 0.2


@pytest.mark.parametrize("name", BOTH)
def test_long_numbers_tie_whatever_their_last_digit(name):
    rng = random.Random(0)

    def in_sevenths(part):
        if isinstance(part, list):
            return list(map(in_sevenths, part))
        numbers = {key: part[key] / 7 for key in ("bid", "reserve", "space", "ctr") if part.get(key)}
        lists = {key: in_sevenths(part[key]) for key in ("bidders", "ads") if key in part}
        return part | lists | {key: math.nextafter(x, rng.choice([0, x, 99])) for key, x in numbers.items()}

    for market in markets(400):
        clean, noisy = mechanisms.run(name, market), mechanisms.run(name, in_sevenths(market))
        assert noisy.allocations == clean.allocations, market
        assert [49 * amount for amount in column(noisy, "amount")] == pytest.approx(column(clean, "amount"), abs=1e-11)


@pytest.mark.parametrize(
    ("name", "market_fields", "her_fields", "loc"),
    [
        (GREEDY, {}, {"category": "x"}, ["bidders", 1, "category"]),
        (GREEDY, {}, {"ads": [{"id": 0, "space": 1, "ctr": 1, "reserve": 1}]}, ["bidders", 1, "ads", 0, "reserve"]),
        *((name, {"increment": 1}, {}, ["increment"]) for name in BOTH),
        *((name, {}, {field: 1}, ["bidders", 1, field]) for name in BOTH for field in ("priority", "advertiser")),
        *((name, {"pacing": "balance"}, {}, ["pacing"]) for name in BOTH),
        *((name, {"pacing": "even"}, {"budget": 1}, ["elapsed"]) for name in BOTH),
        *((name, {}, {"spent": 1}, ["bidders", 1, "budget"]) for name in BOTH),
    ],
)
def test_a_rule_that_cannot_be_honoured_is_refused_by_name(name, market_fields, her_fields, loc):
    fault = refusal_of(name, {"space": 1, "bidders": [bidder("a", 1), bidder("b", 1) | her_fields], **market_fields})
    assert fault.loc == loc
    assert loc[-1] in fault.msg


def test_no_ratio_is_shown_where_a_cap_or_a_floor_breaks_it():
    small = [bidder(f"s{k}", 1, (0.001, 0.0001)) for k in range(10)]
    medium = [bidder(f"m{k}", 1, (10, 0.1)) for k in range(10)]
    market = {"space": 100, "bidders": [bidder("large", 1, (100, 0.101)), *small, *medium], "benchmark": True}
    assert mechanisms.run(GREEDY, market | {"max_ads": 10}).benchmark.ratio < 0.04
    assert (guarantee(GREEDY, market).ratio, guarantee(GREEDY, market | {"max_ads": 10}).ratio) == (3, None)
    assert mechanisms.run(VCG, market | {"reserve": 2}).welfare == 0
    assert (guarantee(VCG, market).ratio, guarantee(VCG, market | {"reserve": 2}).ratio) == (1, None)
    floored = with_report(market, 0, ads=[{"id": 0, "space": 1, "ctr": 1, "reserve": 2}])
    assert guarantee(VCG, floored).ratio is None


@pytest.mark.parametrize("name", BOTH)
def test_a_ratio_that_is_shown_holds(name):
    for market in [*markets(100), *ruled_markets(200, vcg=name == VCG)]:
        if ratio := guarantee(name, market).ratio:
            welfare = sum(column(mechanisms.run(name, market), "expected_value"))
            assert ratio * welfare >= reference.best_welfare(market) - 1e-12, market
