"""Entries that share a budget, and qualities that change with the item."""

import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pandas
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.position.markets import BIDS, account_of, live_market, log_market, spelt_out, with_campaigns
from tests.position.reference import left_of
from tests.support import column, dense_lp, exact, refusal_of

NOT_PLAIN = ["reserve", "budget", "spent", "pace", "price_unit", "priority", "advertiser", "category"]


def pages(count, without=(), **fixed):
    rng = random.Random(count)
    return (with_campaigns(rng, live_market(rng, without) | fixed) for _ in range(count))


def test_a_click_on_each_of_a_campaigns_ads_costs_at_most_what_it_has_left():
    shared = 0
    for market in pages(2500):
        bidders, clicks_cost, shown = spelt_out(market["bidders"]), Counter(), Counter()
        for bidder, row in zip(bidders, mechanisms.run("position", market).details.bidders, strict=True):
            clicks_cost[account_of(bidder)] += exact(row.price_per_click or 0) / exact(market.get("per", 1))
            shown[account_of(bidder)] += row.status == "won"
        for bidder in (bidder for bidder in bidders if "budget" in bidder):
            noise = 0 if "price_unit" in market else exact(bidder["budget"]) * Fraction(1, 10**13)
            assert clicks_cost[account_of(bidder)] <= left_of(bidder) + noise, market
            shared += shown[account_of(bidder)] > 1
        assert max(shown.values()) <= market.get("max_per_campaign", 9)
    assert shared > 50


def test_listing_only_the_winners_changes_no_price():
    for market in pages(1000):
        everyone, winners = (mechanisms.run("position", market | {"report": whom}) for whom in ("all", "winners"))
        assert [row for row in everyone.details.bidders if row.status == "won"] == winners.details.bidders, market


def test_under_vcg_a_campaign_pays_its_harm_and_no_joint_lie_pays():
    rng = random.Random(5)
    for market in pages(400, NOT_PLAIN, pricing="vcg", increment=0):
        assert CATALOGUE["position"].guarantee(CATALOGUE["position"].read(market)).truthful == "every-draw"
        own = np.array([bidder.get("campaign") == "shop" for bidder in market["bidders"]])
        truth, honest = np.array([bidder["bid"] for bidder in market["bidders"]]), mechanisms.run("position", market)

        def outcome_of(bids, market=market):
            bidders = [bidder | {"bid": bid} for bidder, bid in zip(market["bidders"], bids.tolist(), strict=True)]
            return mechanisms.run("position", market | {"bidders": bidders})

        def profit(outcome, own=own, truth=truth, per=market.get("per", 1)):  # noqa: B008
            clicks = np.array([row.clicks for row in outcome.details.bidders])
            return (truth * clicks / per - column(outcome, "amount"))[own].sum()

        harm = outcome_of(truth * ~own).welfare - np.dot(column(honest, "value"), ~own)
        assert np.dot(column(honest, "amount"), own) == pytest.approx(harm, abs=1e-12), market
        for _ in range(5):
            lie = np.where(own, rng.choices(BIDS, k=len(own)), truth)
            assert profit(outcome_of(lie)) <= profit(honest) + 1e-12, market


@pytest.mark.parametrize("rule", [{"reserve": 0.1}, {"budget": 9}, {"priority": 1}, {"category": "x"}, {"pace": 0.5}])
def test_nothing_else_is_claimed_with_campaigns(rule):
    market = {"slots": 2, "pricing": "vcg", "bidders": [{"id": "a", "bid": 1, "campaign": "c"} | rule]}
    guarantee = CATALOGUE["position"].guarantee(CATALOGUE["position"].read(market))
    assert (guarantee.truthful, guarantee.ratio) == ("no", None)


def test_a_periods_bill_by_campaign_is_the_sum_of_its_entries_and_within_its_budget():
    rng, spent_out = random.Random(2), 0
    for _ in range(600):
        market = log_market(rng)
        outcome, bidders = mechanisms.run("position-stream", market), spelt_out(market["bidders"])
        names = [bidder.get("campaign") for bidder in bidders]
        assert [bill.campaign for bill in outcome.details.campaigns] == list(dict.fromkeys(filter(None, names)))
        for bill in outcome.details.campaigns:
            own = [i for i, name in enumerate(names) if name == bill.campaign]
            total, budget = sum(exact(outcome.payments[i].amount) for i in own), bidders[own[0]].get("budget", 1e9)
            assert bill.amount == pytest.approx(total, rel=1e-13) and bill.amount <= budget, market
            assert total <= exact(budget) * (1 + Fraction(1, 10**13)), market
            assert bill.impressions == sum(outcome.details.bidders[i].impressions for i in own)
            spent_out += 0 < bill.amount == budget
        assert sum(outcome.details.timeline[-1].bidders.values()) == pytest.approx(outcome.revenue), market
    assert spent_out > 10


def test_the_second_cap_counts_as_running_out():
    bidders = [{"id": name, "campaign": "c", "budget": 3, "values": [2]} for name in "ab"]
    market = {"slots": 2, "pacing": "none", "bidders": bidders}
    details = mechanisms.run("position-stream", market).details
    assert ([row.ran_out_at for row in details.bidders], details.campaigns[0].ran_out_at) == ([None, 0], 0)


def test_the_bound_goes_by_campaign_and_quality():
    rng = np.random.default_rng(3)
    for _ in range(10):
        values, quality, budget = rng.integers(0, 5, (3, 4)), rng.integers(0, 4, (3, 4)) / 4, int(rng.integers(1, 6))
        bidder, item = (index.ravel() for index in np.indices(values.shape))
        cost = (values * quality).ravel()
        bidders = [{"id": i, "values": values[i], "qualities": quality[i]} for i in range(3)]
        bidders[:2] = [entry | {"campaign": "c", "budget": budget} for entry in bidders[:2]]
        bound = mechanisms.run("position-stream", {"bidders": bidders, "benchmark": True}).benchmark.bound
        rows = [cost * (bidder < 2), *(item == j for j in range(4))]
        assert bound == pytest.approx(dense_lp(cost, rows, [budget, 1, 1, 1, 1]), rel=1e-7)


@pytest.mark.parametrize(
    "qualities",
    [{"x": 0.5}, {"x": 0.5, "y": None}, [0.5, None], np.array([0.5, np.nan]), pandas.Series({"y": None, "x": 0.5})],
    ids=["omitted", "null", "array", "NumPy", "pandas"],
)
def test_an_item_with_no_quality_of_its_own_has_hers(qualities):
    bidder = {"id": "a", "quality": 0.1, "values": {"x": 1, "y": 10}, "qualities": qualities}
    assert mechanisms.run("position-stream", {"items": [{"id": "x"}, {"id": "y"}], "bidders": [bidder]}).welfare == 1.5


@pytest.mark.parametrize(
    ("qualities", "kind"), [({"z": 1}, "unknown_id"), ([1], "values_length"), ({"x": -1}, "number"), (3, "list_type")]
)
def test_bad_qualities_are_refused_by_their_place(qualities, kind):
    bidders = [{"id": "a", "values": [1, 1]}, {"id": "b", "values": [1, 1], "qualities": qualities}]
    fault = refusal_of("position-stream", {"items": [{"id": "x"}, {"id": "y"}], "bidders": bidders})
    assert (fault.type, fault.loc[:3]) == (kind, ["bidders", 1, "qualities"])


@pytest.mark.parametrize("field", ["budget", "spent", "elapsed"])
def test_entries_that_disagree_are_refused_by_their_ids(field):
    bidders = [{"id": name, "bid": 1, "campaign": "c", "budget": 1} for name in ("p1", "p2", "p3")]
    bidders[0][field], bidders[2][field] = 1, 0.5
    fault = refusal_of("position", {"slots": 1, "bidders": bidders})
    assert fault.loc == ["bidders", 2, field] and '"p1" and "p3"' in fault.msg


def test_budgets_that_are_missing_or_in_another_unit_are_warned_of():
    def warned(name, bidders, **market):
        return [notice.type for notice in mechanisms.run(name, {"slots": 1, "bidders": bidders} | market).warnings]

    micros = [{"id": "a", "bid": 2e6, "budget": 50}, {"id": "b", "bid": 1e6}]
    assert warned("position", micros) == ["bids_above_budgets"]
    assert warned("position", micros, per=1e6) == warned("position", micros[1:]) == []
    micros = [{"id": "a", "values": [2e6, 0], "budget": 50}, {"id": "b", "values": [1, 1]}]
    assert warned("position-stream", micros) == ["no_budget", "bids_above_budgets"]
    assert warned("position-stream", micros[:1], per=1e6) == []


def test_audits_pass_and_judge_a_lie_by_the_campaigns_total():
    rng = random.Random(8)
    markets = [("position", market) for market in pages(60)] + [("position-stream", log_market(rng)) for _ in range(40)]
    for name, market in markets:
        report = mechanisms.audit(name, market | {"audit": {"trials": 4}})
        assert [check.detail for check in report.checks if not check.passed] == [], market
        assert ("campaigns" in [check.name for check in report.checks]) == any(
            "campaign" in b for b in market["bidders"]
        )
    for market in pages(30, NOT_PLAIN, pricing="vcg", increment=0):
        assert not mechanisms.audit("position", market | {"audit": {"trials": 30}}).manipulable, market
