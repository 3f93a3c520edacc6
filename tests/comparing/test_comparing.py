"""A comparison gives what each run gives alone, and says what it left out."""

import copy
import math

import pandas as pd
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing.reading import Reader
from mechanisms.comparing.request import EXAMPLE

DAY = {
    "queries": ["x"] * 4 + ["y"] * 4,
    "bidders": [{"id": "a", "budget": 4, "values": {"x": 1, "y": 1}}, {"id": "b", "budget": 4, "values": {"x": 0.9}}],
    "pricing": "first-price",
    "seed": 5,
}


def compare(market, *runs):
    return mechanisms.compare({"market": market, "runs": list(runs) or None})


def refusal(market, *runs):
    with pytest.raises(mechanisms.RequestError) as caught:
        compare(market, *runs)
    return caught.value.detail[0]


def test_balance_earns_more_here_and_a_run_says_what_it_ignored():
    runs = compare(
        DAY,
        {"mechanism": "position-stream", "pacing": "none", "label": "today"},
        {"mechanism": "position-stream", "pacing": "balance"},
        {"mechanism": "autobid-first-price"},
    ).runs
    assert [(run.label, run.revenue, run.winners, run.ignored) for run in runs] == [
        ("today", 4, 1, []),
        ("position-stream pacing=balance", 5.8, 2, []),
        ("autobid-first-price", 4, 1, ["pricing"]),
    ]
    assert {run.truthful for run in runs} == {"no"}


@pytest.mark.parametrize("name", CATALOGUE)
def test_each_run_equals_that_run_alone(name):
    market = CATALOGUE[name].example | {"seed": 3}
    untouched, comparison = copy.deepcopy(market), compare(market)
    cleared = [run for run in comparison.runs if not hasattr(run, "detail") and "tune" not in run.options]
    assert market == untouched and name in {run.mechanism for run in cleared}
    for run in cleared:
        request = Reader(market).build(CATALOGUE[run.mechanism], run.options).request
        assert run.ignored or request == market | run.options
        alone = mechanisms.run(run.mechanism, request)
        amount, value = ("expected_amount", "expected_value") if run.expected else ("amount", "value")
        figures = [math.fsum(getattr(row, field) for row in alone.payments) for field in (amount, value)]
        assert [run.revenue, run.welfare] == pytest.approx(figures, rel=1e-13)
        assert run.winners == len({row.bidder for row in alone.allocations})
        assert [notice for notice in run.warnings if notice.type not in ("untuned", "not_comparable")] == alone.warnings


def test_by_default_one_option_changes_at_a_time():
    options = [run.options for run in compare(DAY).runs if run.mechanism == "position-stream"]
    assert [(each["pricing"], each["pacing"]) for each in options] == [
        ("first-price", "even"),
        ("gsp", "even"),
        ("vcg", "even"),
        ("first-price", "none"),
        ("first-price", "balance"),
    ]


def test_a_drawn_seed_is_shared_and_replays():
    request = EXAMPLE | {"market": EXAMPLE["market"] | {"seed": None}}
    first = mechanisms.compare(request)
    assert all(run.revenue > 0 for run in first.runs)
    assert mechanisms.compare(request | {"market": EXAMPLE["market"] | {"seed": first.seed}}) == first


def test_a_bidders_field_that_is_ignored_is_named():
    market = DAY | {"bidders": [DAY["bidders"][0] | {"quality": 2}, DAY["bidders"][1]]}
    assert compare(market, {"mechanism": "autobid-rank-score"}).runs[0].ignored == ["pricing", "bidders.quality"]


def test_truthfulness_is_of_this_market():
    market = CATALOGUE["position"].example | {"pricing": "vcg"}
    paced = [market["bidders"][0] | {"pace": 0.5}, *market["bidders"][1:]]
    runs = compare(market, {"mechanism": "position"}, {"mechanism": "position", "bidders": paced}).runs
    assert [run.truthful for run in runs] == ["every-draw", "no"]


def test_losers_left_out_of_the_report_still_count_on_average():
    market = CATALOGUE["rich-ads-greedy"].example | {"seed": 1}
    runs = compare(market, {"mechanism": "rich-ads-greedy"}, {"mechanism": "rich-ads-greedy", "report": "winners"}).runs
    assert runs[0].revenue == runs[1].revenue


def test_a_refused_run_leaves_the_others_and_its_own_options_are_never_ignored():
    runs = compare(DAY, {"mechanism": "autobid-rank-score", "pacing": "even"}, {"mechanism": "position-stream"}).runs
    assert runs[0].detail[0].loc == ["pacing"] and runs[1].revenue > 0


@pytest.mark.parametrize(
    ("market", "runs", "loc", "mentions"),
    [
        (DAY | {"pacng": "even"}, [], ["market", "pacng"], "pacing"),
        (DAY | {"bidders": [{"id": "a", "budgt": 1}]}, [], ["market", "bidders", 0, "budgt"], "budget"),
        (DAY, [{"mechanism": "position-stream", "pacng": "even"}], ["runs", 0, "pacng"], "pacing"),
        (DAY, [{"mechanism": "position-steam"}], ["runs", 0, "mechanism"], "position-stream"),
        (DAY | {"seed": -1}, [], ["market", "seed"], "whole number"),
        (DAY | {"bidders": [{"id": "a", "budget": 1}]}, [], ["market", "bidders", 0, "values"], "No mechanism"),
        ({"bidders": pd.DataFrame({"bidder": ["a"], "bid": [1]})}, [], ["market", "slots"], "nearest is position:"),
    ],
)
def test_a_fault_of_the_whole_request_is_refused(market, runs, loc, mentions):
    fault = refusal(market, *runs)
    assert fault.loc == loc and mentions in fault.msg


def test_a_frame_gives_what_json_gives():
    frame = pd.DataFrame({"bidder": list("aab"), "keyword": list("xyx"), "bid": [1, 1, 0.9], "budget": 4})
    assert compare(DAY | {"bidders": frame}) == compare(DAY)


def test_an_option_that_json_cannot_hold_is_echoed_as_text():
    reply = compare(DAY, {"mechanism": "position-stream", "pacing": "\ud800"}).to_dict()
    assert reply["runs"][0]["options"] == {"pacing": "\\ud800"}
