import collections

import numpy as np
import pytest

import mechanisms
from tests.clinching import reference
from tests.clinching.markets import clicks_of, on_other_clocks, slot_markets
from tests.support import column, exact, with_report


def test_the_closed_form_matches_the_papers_lp():
    for market in [*slot_markets(150), *on_other_clocks(slot_markets(60))]:
        outcome = mechanisms.run("clinching", market)
        won, paid = reference.slots_auction(market)
        assert clicks_of(outcome) == pytest.approx(won, abs=1e-6), market
        assert column(outcome, "amount") == pytest.approx(paid, abs=1e-6), market


def test_pareto_optimal():
    for market in slot_markets(200):
        outcome = mechanisms.run("clinching", market)
        assert reference.best_pareto_gain(market, clicks_of(outcome), np.array(column(outcome, "amount"))) < 1e-6, (
            market
        )


def test_the_pareto_check_sees_a_wasted_slot():
    market = next(m for m in slot_markets(20) if mechanisms.run("clinching", m).welfare)
    nothing = np.zeros(len(market["bidders"]))
    assert reference.best_pareto_gain(market, nothing, nothing) > 0.1


@pytest.mark.parametrize("off_grid", [0, 0.3])
def test_no_other_bid_pays(off_grid):
    for market in slot_markets(80):
        me = market["seed"] % len(market["bidders"])
        value = market["bidders"][me]["bid"] + off_grid
        outcomes = [mechanisms.run("clinching", with_report(market, me, bid=b)) for b in (value, *np.arange(0, 5, 0.5))]
        utility = [value * clicks_of(o)[me] - o.payments[me].amount for o in outcomes]
        for lied, gain in zip(outcomes, utility, strict=True):
            assert gain <= utility[0] + 1e-9 + (0.5 * clicks_of(lied)[me] if off_grid else 0), market


def test_slack_budgets_give_vcg():
    for market in slot_markets(100, 6, 4):
        bids = [{"id": b["id"], "bid": b["bid"]} for b in market["bidders"]]
        vcg = mechanisms.run("position", {"slots": market["slots"], "bidders": bids, "pricing": "vcg"})
        request = {"slots": market["slots"], "bidders": [b | {"budget": 99} for b in bids], "benchmark": True}
        outcome = mechanisms.run("clinching", request)
        assert outcome.payments == vcg.payments
        assert outcome.benchmark.ratio == 1


def test_pages_add_up_to_the_shares_and_the_shares_to_the_clicks():
    for market in slot_markets(300, 12, 6):
        market |= {"price_step": 0.05, "reserve": market["seed"] % 3}
        outcome = mechanisms.run("clinching", market)
        details, ctr = outcome.details, {slot["id"]: slot["ctr"] for slot in market["slots"]}
        odds = collections.Counter()
        for page in details.pages:
            assert page.probability > 1e-9
            for slot, bidder in page.slots.items():
                odds[bidder, slot] += exact(page.probability)
            for bidder, held in collections.Counter(page.slots.values()).items():
                assert held <= market["bidders"][int(bidder)]["max_slots"]
        assert sum(exact(page.probability) for page in details.pages) == 1
        assert odds == {(s.bidder, s.slot): exact(s.share) for s in details.shares}
        for bidder, row, paid in zip(market["bidders"], details.bidders, outcome.payments, strict=True):
            clicks = sum(10 * ctr[s.slot] * s.share for s in details.shares if s.bidder == row.bidder)
            assert clicks == pytest.approx(row.clicks, abs=1e-10), market
            assert paid.amount <= min(bidder["budget"], paid.value)


def test_drawn_pages_respect_max_slots_and_average_to_the_shares():
    market = max(slot_markets(30, 6, 4), key=lambda m: len(mechanisms.run("clinching", m).details.pages))
    market |= {"keywords": [{"id": k, "searches": 0.002} for k in range(5000)], "divisible": False}
    outcome = mechanisms.run("clinching", market)
    for (bidder, _), held in collections.Counter((row.bidder, row.item) for row in outcome.allocations).items():
        assert held <= market["bidders"][int(bidder)]["max_slots"]
    assert len({(row.item, row.slot) for row in outcome.allocations}) == len(outcome.allocations)
    assert column(outcome, "value") == pytest.approx(column(outcome, "expected_value"), rel=0.1)
    assert column(outcome, "value") != column(outcome, "expected_value")
    assert "value_on_average" in [warning.type for warning in outcome.warnings]


TWO_SLOTS = {
    "slots": [{"id": "top", "ctr": 0.3}, {"id": "side", "ctr": 0.1}],
    "keywords": [{"id": "k", "searches": 10}],
    "bidders": [
        {"id": "a", "bid": 5, "budget": 4},
        {"id": "b", "bid": 4, "budget": 6},
        {"id": "c", "bid": 2, "budget": 9},
    ],
}


def test_details_tell_what_stopped_each_bidder_and_how_the_clock_ran():
    details = mechanisms.run("clinching", TWO_SLOTS).details
    assert [row.stopped_by for row in details.bidders] == ["budget", "bid", "bid"]
    assert 32 <= len(details.clock.prices) <= 64
    assert details.clock.prices == sorted(set(details.clock.prices))
    assert details.clock.prices[-1] == 4
    for series, row in zip(details.clock.bidders, details.bidders, strict=False):
        assert series.clinched == sorted(series.clinched)
        assert series.clinched[-1] == pytest.approx(row.clicks)
