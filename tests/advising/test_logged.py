"""Comparisons that start from today's rules, and what they warn of."""

import numpy as np
import pytest

import mechanisms
from mechanisms.core.progress import run_receiver
from tests.advising.markets import log_of, market_of, uniform

STREAM = {"mechanism": "position-stream"}
VALUES = uniform(1, 6000)
SHADED = market_of(VALUES / 2, pricing="first-price")
"""Two bidders with uniform values bid half of them at a first price."""


def compare(market, *runs, **more):
    return mechanisms.compare({"market": market, "runs": list(runs) or None, "logged": True} | more)


def warned(run):
    return {notice.type for notice in run.warnings} - {"no_budget", "unsettled"}


def test_today_runs_first_once_and_the_others_start_from_the_values():
    reply = compare(SHADED, STREAM | {"pricing": "gsp", "label": "second"}, sweep={"reserve": [0, 0.5]})
    today, second, floored = reply.runs
    assert [run.label for run in reply.runs] == ["today", "second reserve=0", "second reserve=0.5"]
    assert today.response.fixed_revenue == pytest.approx(VALUES.max(1).sum() / 2)
    assert second.response.fixed_revenue == pytest.approx(VALUES.min(1).sum() / 2)
    assert [row.value_factor for row in second.response.bidders] == pytest.approx([2, 2], rel=0.1)
    assert [second.revenue, floored.revenue] == pytest.approx([6000 / 3, 6000 * 5 / 12], rel=0.08)
    assert [run.gain for run in reply.runs] == pytest.approx([run.revenue / today.revenue - 1 for run in reply.runs])
    assert (second.fill, floored.fill) == (1, pytest.approx(0.75, abs=0.05))
    assert (today.options, today.margin, today.best_in, warned(today)) == ({}, None, None, set())


def test_logged_bids_are_not_paced_again_unless_that_is_asked_for():
    market = market_of(VALUES[:300], budgets=[30, 30])
    for given, pacing in ((None, "none"), ("even", "even")):
        today, *_ = compare(market | {"pacing": given}, STREAM).runs
        assert today.response.fixed_revenue == mechanisms.run("position-stream", market | {"pacing": pacing}).revenue


def test_with_no_runs_only_fair_rivals_follow():
    market = market_of(VALUES[:300], budgets=[900, 900])
    pricings = ["position-stream pricing=vcg", "position-stream pricing=first-price"]
    runs = compare(market).runs
    assert [run.label for run in runs] == ["today", pricings[1], "autobid-first-price", "autobid-second-price"]
    assert all(run.fair for run in runs) and runs[-1].ignored == []
    assert [run.label for run in compare(market | {"slots": 2}).runs] == ["today", *pricings]
    swept = compare(market | {"slots": 2}, sweep={"reserve": [0.3]}).runs
    assert [run.options for run in swept][:3] == [{}, {"reserve": 0.3}, {"pricing": "vcg", "reserve": 0.3}]


@pytest.mark.slow
def test_the_same_auction_under_another_name_earns_the_same():
    """Bidders shade by segment, also where the auction has no field for it."""
    segments = np.arange(2000) % 3
    market = market_of(VALUES[:2000] * (1 + segments[:, None]) / 2, segments, [9000, 9000], pricing="first-price")
    for logged in (True, False):
        runs = [STREAM, {"mechanism": "autobid-first-price"}]
        *_, same = compare(market, *runs, logged=logged, respond="profit", splits=2).runs
        assert [same.gain, same.margin] == pytest.approx([0, 0], abs=1e-9)


def test_each_goal_has_its_own_values():
    runs = compare(market_of(VALUES[:500] / 2, pricing="first-price"), STREAM | {"respond": "spend"}).runs
    assert runs[0].response.bidders[0].value_factor > 1.5 and runs[1].response.bidders[0].value_factor == 1


def test_a_truthful_run_earns_from_the_inferred_values():
    market = market_of(VALUES[:300], budgets=[900, 900])
    _, run = compare(market, {"mechanism": "autobid-rank-score"}, respond="value").runs
    factors = np.array([row.value_factor for row in run.response.bidders])
    assert (factors < 0.7).all()
    for values, revenue in ((VALUES[:300], run.response.fixed_revenue), (VALUES[:300] * factors, run.revenue)):
        assert revenue == pytest.approx(
            mechanisms.run("autobid-rank-score", market_of(values, None, [900, 900])).revenue
        )


@pytest.mark.parametrize(
    ("floor", "lower"),
    [
        ({"reserve": 0.3}, STREAM | {"reserve": 0.2}),
        ({"reserve": 0.3}, {"mechanism": "autobid-rank-score"}),
        ({"segments": [{"id": "*", "reserve": 0.3}]}, STREAM | {"segments": None}),
        ({"segments": [{"id": "*", "reserve": 0.3}]}, {"mechanism": "autobid-second-price"}),
    ],
)
def test_a_lower_floor_is_judged_only_if_the_log_has_bids_below_todays(floor, lower):
    values, higher = VALUES[:300], STREAM | {"reserve": 0.4}
    for logged, is_known in ((values, True), (values * (values >= 0.3), False)):
        _, low, high = compare(market_of(logged, None, [900, 900]) | floor, lower, higher, respond="spend").runs
        assert low.fair == (low.gain is not None) == ("below_logged_floor" not in warned(low)) == is_known
        assert high.fair


def test_bids_that_the_goal_cannot_explain_are_a_poor_fit_on_every_run():
    """Each bids the same in all auctions, and the winner far more than she needs to."""
    market = market_of(np.tile([1.0, 0.2], (400, 1)), pricing="first-price")
    reply = compare(market, STREAM | {"pricing": "gsp"})
    assert all("poor_fit" in warned(run) for run in reply.runs) and "poor_fit" in reply.summary
    assert "poor_fit" not in warned(compare(market, STREAM, respond="spend").runs[0])


@pytest.mark.parametrize(
    "market",
    [
        market_of(VALUES[:300], budgets=[20, 900]),
        market_of(
            np.where(VALUES[:300] < 0.5, 0, np.maximum(VALUES[:300] - 0.3, 0.5)), pricing="first-price", reserve=0.5
        ),
    ],
)
def test_budgets_and_floors_that_hide_values_are_named(market):
    assert all("values_at_least" in warned(run) for run in compare(market, STREAM).runs)


def test_a_logs_bidders_who_respond_without_logged_are_warned_of():
    log = {"bidders": log_of(VALUES[:50])}
    for market, more, warns in (
        (log, {"respond": "profit"}, True),
        (log, {}, False),
        (log, {"logged": True}, False),
        ({"bidders": log["bidders"].rename(columns={"auction": "keyword"})}, {"respond": "profit"}, False),
    ):
        run = mechanisms.compare({"market": market, "runs": [STREAM]} | more).runs[-1]
        assert ("bids_as_values" in warned(run)) == warns


def test_runs_that_cannot_take_the_values_say_so():
    market = market_of(VALUES[:50], budgets=[900, 900])
    _, other_bids = compare(market, STREAM | {"bidders": market["bidders"][:1]}).runs
    assert other_bids.detail[0].loc == ["bidders"]
    market["items"] = [item | {"price": 0.1, "supply": 1} for item in market["items"]]
    _, knapsack = compare(market, {"mechanism": "knapsack-serial"}, respond="value").runs
    assert "no_response" in warned(knapsack) and (knapsack.response, knapsack.gain) == (None, None)


@pytest.mark.parametrize(
    ("market", "more", "loc", "mentions"),
    [
        ({"slots": 1, "bidders": [{"id": "a", "bid": 1}]}, {}, ["market", "bidders", 0, "values"], "`logged`"),
        (SHADED | {"pacing": "balance"}, {}, ["logged"], "`balance`"),
        (SHADED, {"splits": 1}, ["splits"], "2 to 20"),
        (SHADED, {"splits": 21}, ["splits"], "20"),
        (SHADED, {"sweep": {"space": [1]}}, ["sweep", "space"], "Sweep another"),
    ],
)
def test_what_cannot_be_advised_on_is_refused(market, more, loc, mentions):
    with pytest.raises(mechanisms.RequestError) as caught:
        compare(market, **more)
    assert caught.value.detail[0].loc == loc and mentions in caught.value.detail[0].msg


def test_each_run_is_handed_over_whole_but_for_best_in():
    seen = []
    before = run_receiver.set(lambda run: seen.append(repr(run)))
    reply = compare(market_of(VALUES[:300], budgets=[20, 900]), STREAM, sweep={"reserve": [0.3, -1]}, splits=2)
    run_receiver.reset(before)
    assert reply.runs[1].margin > 0 and reply.runs[1].best_in is not None
    reply.runs[0].best_in = reply.runs[1].best_in = None
    assert seen == list(map(repr, reply.runs))
