"""The auto-bidding auctions on traffic with campaigns and qualities."""

import pandas
import pytest

import mechanisms
from benchmarks.servers import ROOT

LOG = pandas.read_csv(ROOT / "app/static/sample/log.csv").head(1000).eval("budget = budget / 5")
RUNS = [{"mechanism": f"autobid-{name}"} for name in ("rank-score", "first-price", "second-price")]


def compare(market, runs=RUNS, **more):
    return mechanisms.compare({"market": market | {"seed": 1}, "runs": runs} | more).runs


def warned(run):
    return {notice.type for notice in run.warnings}


@pytest.mark.parametrize("more", [{}, {"respond": "value", "splits": 2}])
def test_a_campaign_is_one_bidder_with_its_best_bid_times_quality(more):
    bids = LOG.eval("value = bid * quality").groupby(["auction", "campaign"], sort=False, as_index=False)
    by_hand = bids[["value", "budget"]].max().rename(columns={"campaign": "bidder"})
    for ours, wanted in zip(compare({"bidders": LOG}, **more), compare({"bidders": by_hand}, **more), strict=True):
        assert ours.fair and ours.ignored == [] and warned(ours) == warned(wanted)
        assert (ours.revenue, ours.margin) == pytest.approx((wanted.revenue, wanted.margin))


def test_a_campaign_spends_its_budget_once_and_keeps_its_entries_worths_and_scores():
    bidders = [
        {"id": "a1", "campaign": "a", "budget": 5, "roi": 2, "values": {"x": 2}, "tier": 1},
        {"id": "a2", "campaign": "a", "values": {"x": 0.5, "y": 3}},
        {"id": "a", "budget": 100, "values": {"x": 0.1}},
    ]
    market = {"bidders": bidders, "queries": ["y", *"xxxx"]}
    scores, first_price, _ = compare(market)
    assert first_price.revenue == pytest.approx(3 + 1 + 1 + 0.1 + 0.1)
    assert scores.revenue == pytest.approx(3 + 4 * 0.1)  # The lower tier takes every x first.


def test_a_floor_per_click_is_not_taken_for_one_per_showing_in_silence():
    floored, own = compare({"bidders": LOG, "reserve": 0.2}, [RUNS[2], RUNS[2] | {"reserve": 0}])
    assert "reserve_per_auction" in warned(floored) - warned(own)


def test_a_campaign_with_no_budget_is_named():
    (run,) = compare({"bidders": LOG.assign(budget=LOG.budget.where(LOG.campaign != "Echo"))}, RUNS[:1])
    assert '"Echo"' in run.detail[0].msg


def test_qualities_alone_count_in_a_log_but_not_under_the_rules_of_an_earlier_release():
    market = {"bidders": LOG.drop(columns="campaign")}
    assert [compare(market | {"version": version}, RUNS[1:2])[0].fair for version in (None, "0.3.0")] == [True, False]
