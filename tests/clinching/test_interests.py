import random

import pytest

import mechanisms
from tests.clinching import reference
from tests.support import column, exact, refusal_of, with_report

NAME = "clinching-combinatorial"
BIDS = [0, 0.1, 0.2, 0.3, 0.45, 0.6, 1]


def markets(count):
    rng = random.Random(count)
    for _ in range(count):
        keywords = [{"id": str(k), "slots": rng.choice([0, 1, 1, 2, 2])} for k in range(rng.randint(1, 4))]
        bidders = [
            {
                "id": str(i),
                "bid": rng.choice(BIDS),
                "budget": rng.choice([0, 0.2, 0.3, 0.6, 0.9, 1, 5]),
                "keywords": [k["id"] for k in keywords if rng.random() < 0.7],
            }
            for i in range(rng.randint(1, 4))
        ]
        yield {"keywords": keywords, "bidders": bidders}


def test_matches_ranks_by_enumeration():
    for market in markets(500):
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
    for market in markets(300):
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
    for market in markets(200):
        me = len(market["keywords"]) % len(market["bidders"])
        value = market["bidders"][me]["bid"]
        outcomes = [mechanisms.run(NAME, with_report(market, me, bid=bid)) for bid in (value, *BIDS, 9)]
        utility = [value * o.details.bidders[me].slots - o.payments[me].amount for o in outcomes]
        assert max(utility) <= utility[0] + 1e-12, market


def test_slack_budgets_give_vcg():
    for market in markets(100):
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
