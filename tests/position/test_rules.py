"""Budgets, pacing and the seller's rules in one position auction."""

import random

import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.position.markets import BIDS, live_market, with_campaigns
from tests.position.reference import auction, left_of
from tests.support import exact, refusal_of, with_report

ONE_SLOT = {"slots": 1, "bidders": [{"id": "a", "bid": 2}, {"id": "b", "bid": 1}]}


def markets(count, without=(), campaigns=False, **fixed):
    rng = random.Random(count)
    plain = (live_market(rng, without) | fixed for _ in range(count))
    return (with_campaigns(rng, market) if campaigns else market for market in plain)


@pytest.mark.parametrize("campaigns", [False, True])
def test_matches_exact_fractions(campaigns):
    statuses = set()
    for market in markets(3000, campaigns=campaigns):
        outcome, per = mechanisms.run("position", market), exact(market.get("per", 1))
        rows = zip(market["bidders"], auction(market), outcome.details.bidders, outcome.payments, strict=True)
        for bidder, slow, row, paid in rows:
            assert row.status == slow.status, market
            price = slow.price or 0
            wanted = slow.bid, slow.clicks, price, price * slow.clicks / per, exact(bidder["bid"]) * slow.clicks / per
            got = row.entered_bid, row.clicks, row.price_per_click or 0, paid.amount, paid.value
            assert got == pytest.approx(tuple(map(float, wanted)), rel=1e-11, abs=0), market
            statuses.add(row.status)
    assert len(statuses) == 8 + campaigns


def test_every_bill_can_be_sent():
    for market in markets(3001):
        outcome, per = mechanisms.run("position", market), exact(market.get("per", 1))
        for bidder, row, paid in zip(market["bidders"], outcome.details.bidders, outcome.payments, strict=True):
            price, left = exact(row.price_per_click or 0), left_of(bidder)
            assert price <= exact(row.entered_bid) <= exact(bidder["bid"]), market
            assert left is None or max(exact(paid.amount), price / per) <= left, market
            assert "price_unit" not in market or price % exact(market["price_unit"]) == 0, market


def test_a_bid_of_the_quoted_price_keeps_its_slot():
    kept = 0
    for market in markets(1500, ["pace", "pacing", "advertiser"], pricing="gsp", price_unit=0.01):
        rows = mechanisms.run("position", market).details.bidders
        for i, row in enumerate(rows):
            if row.price_per_click:
                # She is put first, so that she wins a tie.
                lowered = with_report(market, i, bid=row.price_per_click)
                lowered["bidders"].insert(0, lowered["bidders"].pop(i))
                assert mechanisms.run("position", lowered).details.bidders[0].rank <= row.rank, market
                kept += 1
    assert kept > 500


@pytest.mark.parametrize("pacing", ["none", "balance"])
@pytest.mark.parametrize("unit", [None, 0.01])
def test_no_lie_pays_under_vcg(pacing, unit):
    for market in markets(250, ["pace", "advertiser", "increment"], pricing="vcg", pacing=pacing, price_unit=unit):
        truth, per = market["bidders"][0]["bid"], market.get("per", 1)
        assert CATALOGUE["position"].guarantee(CATALOGUE["position"].read(market)).truthful == "every-draw"
        outcomes = [mechanisms.run("position", with_report(market, 0, bid=bid)) for bid in (truth, *BIDS, 1000)]
        clicks = [outcome.details.bidders[0].clicks / per for outcome in outcomes]
        honest, *lies = [
            truth * own_clicks - o.payments[0].amount for own_clicks, o in zip(clicks, outcomes, strict=True)
        ]
        assert max(lies) <= honest + 2 * (unit or 0) * max(clicks) + 1e-12, market


def test_report_winners_only_leaves_rows_out():
    for market in markets(300):
        full, short = (mechanisms.run("position", market | {"report": report}) for report in ("all", "winners"))
        winners = {row.bidder for row in full.allocations}
        assert short.payments == [row for row in full.payments if row.bidder in winners]
        assert short.details.bidders == [row for row in full.details.bidders if row.bidder in winners]
        assert (short.allocations, short.revenue, short.welfare) == (full.allocations, full.revenue, full.welfare)


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        (ONE_SLOT | {"pricing": "vcg", "increment": 0.01}, "increment"),
        (with_report(ONE_SLOT, 0, spent=1), "budget"),
        (with_report(ONE_SLOT, 0, budget=1) | {"pacing": "even"}, "elapsed"),
        (ONE_SLOT | {"price_unit": 0}, "price_unit"),
        (ONE_SLOT | {"slots": 1.5}, "slots"),
    ],
)
def test_rules_that_do_not_fit_are_refused_by_name(request_, named):
    fault = refusal_of("position", request_)
    assert fault.loc[-1] == named
    assert named in fault.msg


@pytest.mark.parametrize(
    ("changes", "own", "truthful", "ratio"),
    [
        ({}, {}, "every-draw", 1),
        ({"reserve": 3}, {}, "every-draw", None),
        ({}, {"budget": 1}, "every-draw", None),
        ({}, {"category": "cars"}, "every-draw", None),
        ({}, {"pace": 0.5}, "no", None),
        ({}, {"advertiser": "acme"}, "no", None),
        ({"pacing": "even", "elapsed": 0.5}, {"budget": 1}, "no", None),
    ],
)
def test_a_broken_condition_withdraws_its_claim(changes, own, truthful, ratio):
    entry = CATALOGUE["position"]
    promised = entry.guarantee(entry.read(with_report(ONE_SLOT, 0, **own) | changes | {"pricing": "vcg"}))
    assert (promised.truthful, promised.ratio, bool(promised.broken)) == (truthful, ratio, ratio is None)
