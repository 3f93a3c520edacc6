"""What `video-pod` promises, warns of and refuses, and the other ways to call it."""

import random
import re
from dataclasses import replace

import orjson
import pandas
import pytest

import mechanisms
from app.jobs.answering import clear_lines
from benchmarks import video_pods
from mechanisms.auditing.search import Search, audit
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.reply.outcome import Allocation
from mechanisms.rich_ads.pods import optimum
from tests.rich_ads.pods.markets import markets
from tests.support import column, refusal_of

POD = CATALOGUE["video-pod"]


def pod(*bidders, **rules):
    """Each bidder is her fields, which by default are a bid of 1 for 15 seconds."""
    listed = [{"id": "abcdefgh"[i], "bid": 1, "duration": 15} | fields for i, fields in enumerate(bidders)]
    return {"duration": 60, "bidders": listed, **rules}


def winners(market):
    return [row.bidder for row in mechanisms.run("video-pod", market).allocations]


def eleven_labels(seed):
    """Two labels each leave room for five ads, though the labels would pay for five and a half."""
    rng, request = random.Random(seed), video_pods.market(200, seed)
    return request | {"bidders": [bidder | {"labels": rng.sample(range(11), 2)} for bidder in request["bidders"]]}


def frame_lengths(seed):
    """Eight ads of 15.015 s just miss 120 s."""
    request = video_pods.market(200, seed, categories=20)
    return request | {"bidders": [bidder | {"bid": 10, "duration": 15.015} for bidder in request["bidders"]]}


def equal_deals(seed):
    request = video_pods.market(200, seed)
    for bidder in request["bidders"][::4]:
        bidder |= {"priority": 1, "bid": 20, "duration": 45}
    return request


def deals_in_every_category(seed):
    """The labels run out long before the time does, and countless sets of deals tie."""
    request = video_pods.market(400, seed, categories=8) | {"duration": 300, "max_ads": None}
    for k, bidder in enumerate(request["bidders"]):
        bidder |= {"bid": 20, "priority": int(k % 8 == 0), "labels": [bidder["labels"][0], f"creative{k}"]}
    return request


@pytest.mark.parametrize(
    "kind",
    [video_pods.equal_bids, video_pods.dear_firsts, eleven_labels, frame_lengths, equal_deals, deals_in_every_category],
)
def test_markets_that_defeat_a_plain_bound_take_few_steps(kind, monkeypatch):
    monkeypatch.setattr(optimum, "MAX_STEPS", optimum.MAX_STEPS // 200)
    assert all(len(winners(kind(seed))) >= 4 for seed in range(5))


@pytest.mark.parametrize("kind", [video_pods.market, video_pods.dear_firsts, eleven_labels])
def test_a_general_solver_gives_the_same_answers(kind):
    video_pods.assert_same_answers(kind(seed=0))


@pytest.mark.parametrize("limit", ["MAX_STEPS", "_MAX_CHOICES"])
def test_a_search_past_its_limit_is_refused_and_never_cut_short(monkeypatch, limit):
    market, endings = video_pods.market(30) | {"seed": 1}, set()
    whole = mechanisms.run("video-pod", market)
    monkeypatch.setattr(optimum, "_QUICK_STEPS", 0)
    for most in range(1, 60_000, 300) if limit == "MAX_STEPS" else range(1, 1000, 5):
        monkeypatch.setattr(optimum, limit, most)
        try:
            assert mechanisms.run("video-pod", market) == whole
            endings.add("cleared")
        except mechanisms.RequestError as error:
            endings.add(error.detail[0].type)
    assert endings == {"cleared", "too_large"}


def test_sums_and_floors_count_as_the_decimals_typed():
    short, long = ({"bid": 0.1}, {"bid": 0.2}), {"bid": 0.3, "duration": 30}
    assert winners(pod(long, *short, duration=30)) == ["a"]
    assert winners(pod(*short, long, duration=30)) == ["a", "b"]
    assert winners(pod({"duration": 0.1}, {"duration": 0.2}, duration=0.3)) == ["a", "b"]
    assert winners(pod({"bid": 0.3, "duration": 3}, reserve_per_second=0.1)) == ["a"]


def test_a_cent_counts_beside_a_trillion_and_the_least_bid_fills_a_gap():
    market = pod({"bid": 1e12}, {"bid": 0.01}, {"bid": 0.02}, duration=30, pricing="second-price")
    assert column(mechanisms.run("video-pod", market), "amount") == [0.01, 0, 0.01]
    assert winners(pod({"bid": 1e18}, {"bid": 1e-60})) == ["a", "b"]


@pytest.mark.parametrize(
    ("market", "warnings"),
    [
        (pod({"duration": 61}), ["ad_too_large"]),
        (pod({"bid": 22, "budget": 10}), ["bids_above_budgets"]),
        (pod({"bid": 22, "budget": 10}, per=1000), []),
        (pod({"priority": 1}, {}, pricing="second-price"), ["free_priority"]),
        (pod({"priority": 1, "reserve": 1}, {}, pricing="second-price"), []),
        (pod({"labels": ["cars; acme"]}, {"labels": ["cars"]}), ["labels_run_together"]),
        (pod({"labels": ["Acme, Inc."]}, {"labels": ["Acme, Inc."]}), []),
    ],
)
def test_warnings(market, warnings):
    assert [notice.type for notice in mechanisms.run("video-pod", market).warnings] == warnings


@pytest.mark.parametrize(
    "fields", [{"place": "middle"}, {"labels": "cars"}, {"labels": [""]}, {"duration": 0}, {"category": "x"}]
)
def test_a_bad_field_is_named(fields):
    assert refusal_of("video-pod", pod({}, fields)).loc[:3] == ["bidders", 1, *fields]


@pytest.mark.parametrize(
    ("hers", "rules", "truthful", "ratio"),
    [
        ({}, {}, "every-draw", 1),
        ({}, {"pricing": "first-price"}, "no", 1),
        ({"pace": 0.5}, {}, "no", None),
        ({"priority": 1}, {}, "every-draw", None),
        ({"budget": 1}, {}, "every-draw", None),
        ({}, {"reserve_per_second": 0.1}, "every-draw", None),
    ],
)
def test_a_guarantee_is_withdrawn_with_its_condition(hers, rules, truthful, ratio):
    guarantee = POD.guarantee(POD.read(pod(hers, {}, pricing="second-price") | rules))
    assert (guarantee.truthful, guarantee.ratio) == (truthful, ratio)


def test_audits_pass_and_find_lies_only_where_none_is_ruled_out():
    found = 0
    for market in markets(24):
        report = mechanisms.audit("video-pod", market | {"audit": {"trials": 6}, "ties": "order"})
        assert all(check.passed for check in report.checks), market
        assert not report.manipulable or report.guarantee.truthful == "no", market
        found += report.manipulable
    assert found > 1


def test_an_audit_tries_fewer_lies_where_the_search_is_long():
    easy = video_pods.market(100)
    hard = easy | {"duration": 400, "max_ads": 12}
    costs = [Search.of(POD, POD.read(market)).cost(POD.read(market)) for market in (easy, hard)]
    assert costs[1] > 3 * costs[0]


@pytest.mark.parametrize(
    ("market", "places", "fault"),
    [
        (pod({}, {}, duration=20), "12", "The ads last 30"),
        (pod({}, {}, max_ads=1), "12", "`max_ads` is 1"),
        (pod({"labels": ["x"]}, {"labels": ["x"]}), "12", 'The label "x"'),
        (pod({"place": "last"}, {}), "12", "must be last"),
        (pod({}, {"place": "first-or-last"}, {}), "123", "must be first-or-last"),
        (pod({}, {}), "11", "one in each"),
    ],
)
def test_an_audit_catches_a_break_against_the_rules(market, places, fault):
    def show_all(market, draws):
        return replace(POD.solve(market, draws), allocations=list(map(Allocation, market.bidder_ids, places, [1] * 3)))

    supply = audit(replace(POD, solve=show_all), market | {"audit": {"trials": 0}}).checks[0]
    assert not supply.passed and fault in supply.detail


def test_a_sheet_has_a_row_for_each_label(tmp_path):
    sheet = tmp_path / "bids.csv"
    sheet.write_text("bidder,bid,duration,label,place\na,5,15,cars,last\na,5,15,acme,\nb,4,15,acme,\nc,3,30,,\n")
    table = mechanisms.run("video-pod", {"duration": 60, "bidders": pandas.read_csv(sheet)}).table()
    assert table["status"].tolist() == ["won", "same-label", "won"]


@pytest.mark.parametrize("header", ["category,domain", "cat,adomain", "label,Brand", "IAB Category,creative_id"])
def test_the_suggested_columns_keep_every_kind_of_label(tmp_path, header):
    sheet = tmp_path / "bids.csv"
    rows = "a,5,15,cars,acme\na,5,15,vans,acme\nb,4,15,vans,bolt\nc,3,15,food,acme\nd,2,15,,\n"
    sheet.write_text(f"bidder,bid,duration,{header}\n{rows}")
    with pytest.raises(mechanisms.RequestError) as caught:
        mechanisms.run("video-pod", {"duration": 45, "bidders": mechanisms.read_table(sheet)})
    columns = orjson.loads(re.search(r"\{.*\}", str(caught.value))[0])
    market = {"duration": 30, "bidders": mechanisms.read_table(sheet, columns=columns)}
    assert mechanisms.run("video-pod", market).table()["status"].tolist() == ["won", "same-label", "same-label", "won"]


def test_a_batch_and_a_comparison_clear_as_single_calls_do():
    requests = [POD.example | {"seed": 1, "pricing": pricing} for pricing in ("first-price", "second-price")]
    alone = [mechanisms.run("video-pod", request) for request in requests]
    replies, refused = clear_lines("video-pod", list(enumerate(map(orjson.dumps, requests))))
    assert (replies.splitlines(), refused) == ([outcome.to_json() for outcome in alone], 0)

    runs = [{"mechanism": "video-pod", "pricing": request["pricing"]} for request in requests]
    first, second = mechanisms.compare({"market": requests[0], "runs": runs, "respond": "profit"}).runs
    assert [first.revenue, second.revenue] == [outcome.revenue for outcome in alone]
    assert [notice.type for notice in first.warnings] == ["no_response"] and second.warnings == []
