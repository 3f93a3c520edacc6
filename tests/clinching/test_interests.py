import math
import zlib

import pytest

import mechanisms
from benchmarks import clinching as benchmark
from mechanisms.clinching import matching
from tests.clinching import reference
from tests.clinching.markets import BIDS, interest_markets
from tests.support import column, exact, refusal_of, with_report

NAME = "clinching-combinatorial"
RESERVES = (0, 0, 0.1, 0.3, 0.5)
MONEY = [(0, "bid"), (1, "budget")]


def test_matches_ranks_by_enumeration():
    for market in interest_markets(700, RESERVES):
        outcome = mechanisms.run(NAME, market)
        won, paid = reference.interests_auction(market)
        assert [row.slots for row in outcome.details.bidders] == won, market
        assert column(outcome, "amount") == pytest.approx([float(p) for p in paid], rel=1e-13), market
        for keyword in market["keywords"]:
            holders = [market["bidders"][int(row.bidder)] for row in outcome.allocations if row.item == keyword["id"]]
            assert len(holders) <= keyword["slots"]
            assert all(keyword["id"] in holder["keywords"] for holder in holders)


def test_pareto_optimal():
    """No other allocation has more welfare and can raise as much money with nobody worse off."""
    for market in interest_markets(300):
        outcome = mechanisms.run(NAME, market | {"benchmark": True})
        bids, budgets = ([exact(b[key]) for b in market["bidders"]] for key in ("bid", "budget"))
        kept = [exact(p.value) - exact(p.amount) for p in outcome.payments]
        best = 0
        for counts in reference.slot_counts(market):
            values = [bid * count for bid, count in zip(bids, counts, strict=True)]
            revenue = sum(min(budget, value - u) for budget, value, u in zip(budgets, values, kept, strict=True))
            assert sum(values) <= outcome.welfare + 1e-9 or revenue < outcome.revenue + 1e-9, market
            best = max(best, sum(values))
        assert outcome.benchmark.bound == float(best)


def test_no_other_bid_pays():
    for market in interest_markets(200, RESERVES):
        me = len(market["keywords"]) % len(market["bidders"])
        value = market["bidders"][me]["bid"]
        outcomes = [mechanisms.run(NAME, with_report(market, me, bid=bid)) for bid in (value, *BIDS, 9)]
        utility = [value * o.details.bidders[me].slots - o.payments[me].amount for o in outcomes]
        assert max(utility) <= utility[0] + 1e-12, market


def test_slack_budgets_give_vcg():
    for market in interest_markets(100):
        market["bidders"] = [bidder | {"budget": 99} for bidder in market["bidders"]]
        revenue = 0
        for keyword in market["keywords"]:
            bids = sorted((b["bid"] for b in market["bidders"] if keyword["id"] in b["keywords"]), reverse=True)
            revenue += keyword["slots"] * [*bids, 0, 0, 0][keyword["slots"]]
        assert mechanisms.run(NAME, market).revenue == pytest.approx(revenue)


@pytest.mark.parametrize(("wanted", "kind"), [(["shoos"], "unknown_id"), (["shoes", "shoes"], "duplicate_id")])
def test_interests_must_name_each_keyword_once(wanted, kind):
    market = {"keywords": [{"id": "shoes"}], "bidders": [{"id": "a", "bid": 1, "budget": 1, "keywords": wanted}]}
    fault = refusal_of(NAME, market)
    assert (fault.type, fault.loc) == (kind, ["bidders", 0, "keywords", len(wanted) - 1])
    assert '"shoes"' in fault.msg


def test_long_numbers_tie_whatever_their_last_digit():
    """In sevenths, bids still tie with each other, with the reserve and with shares of budgets."""
    for market in interest_markets(300, RESERVES):
        bidders = [
            bidder | {key: math.nextafter(bidder[key] / 7, 9 * ((i + k) % 2) * bidder[key]) for k, key in MONEY}
            for i, bidder in enumerate(market["bidders"])
        ]
        clean = mechanisms.run(NAME, market)
        noisy = mechanisms.run(NAME, market | {"bidders": bidders, "reserve": market["reserve"] / 7})
        assert noisy.allocations == clean.allocations, market
        assert [7 * amount for amount in column(noisy, "amount")] == pytest.approx(column(clean, "amount"), rel=1e-12)
        assert all(paid.amount <= bidder["budget"] for paid, bidder in zip(noisy.payments, bidders, strict=True))


def test_a_reserve_stops_those_who_cannot_pay_it():
    bidders = [{"id": bid, "bid": bid, "budget": 5, "keywords": [0, 1, 2]} for bid in (3, 1)]
    outcome = mechanisms.run(NAME, {"keywords": [{"id": k} for k in range(3)], "bidders": bidders, "reserve": 2})
    assert [(row.slots, row.stopped_by) for row in outcome.details.bidders] == [(2, "budget"), (0, "bid")]
    assert [warning.type for warning in outcome.warnings] == ["unsold_supply"]


@pytest.mark.parametrize("prune_every", [0, 100, 10**9])
def test_a_large_market_replays_to_the_same_keywords_however_often_it_is_pruned(monkeypatch, prune_every):
    monkeypatch.setattr(matching, "_PRUNE_EVERY", prune_every)
    outcome = mechanisms.run(NAME, benchmark.interests(300, 300))
    assert zlib.crc32(repr([(row.bidder, row.item) for row in outcome.allocations]).encode()) == 3197929822
