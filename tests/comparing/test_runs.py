"""Which runs a comparison makes, which of them respond, and which are fair rivals."""

import pandas
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing import spreading
from mechanisms.core.numeric import cores

DAY = CATALOGUE["position-stream"].example | {"seed": 1}
PAGE = CATALOGUE["position"].example
KEYWORDS = {"items": DAY["items"], "bidders": DAY["bidders"], "seed": 1}


def one_run(market, mechanism, **options):
    return mechanisms.compare({"market": market, "runs": [{"mechanism": mechanism, **options}]}).runs[0]


def warned(run):
    return [notice.type for notice in run.warnings if notice.type != "unsold_supply"]


def with_each(market, **fields):
    return market | {"bidders": [bidder | fields for bidder in market["bidders"]]}


def refusal(**request):
    with pytest.raises(mechanisms.RequestError) as caught:
        mechanisms.compare({"market": DAY} | request)
    return caught.value.detail[0]


@pytest.mark.parametrize(
    ("name", "changes", "under_value", "under_profit"),
    [
        ("position", {"pricing": "first-price"}, "stays", "none"),
        ("position", {"pricing": "gsp"}, "stays", "moves"),
        ("position", {"pricing": "vcg"}, "none", "stays"),
        ("position", with_each(PAGE, budget=99) | {"pricing": "vcg"}, "none", "none"),
        ("position", with_each(PAGE, campaign="c"), "none", "none"),
        ("position", {"pacing": "balance"}, "none", "none"),
        ("position-stream", {}, "moves", "moves"),
        ("position-stream", with_each(DAY, category="c"), "none", "none"),
        ("position-stream", {"pacing": "balance"}, "none", "none"),
        ("rich-ads-greedy", {"pricing": "gsp"}, "none", "moves"),
        ("rich-ads-greedy", {}, "none", "stays"),
        ("rich-ads-vcg", {}, "none", "stays"),
        ("clinching", {}, "none", "stays"),
        ("knapsack-serial", {}, "stays", "none"),
        ("knapsack-deferred-acceptance", {}, "stays", "none"),
        ("autobid-rank-score", {}, "stays", "none"),
        ("autobid-first-price", {}, "moves", "moves"),
        ("sequential-lottery", {}, "none", "stays"),
    ],
)
def test_who_responds(name, changes, under_value, under_profit):
    market = CATALOGUE[name].example | changes | {"seed": 1}
    fixed = one_run(market, name)
    assert fixed.response is None and "no_response" not in warned(fixed)
    for goal, wanted in (("value", under_value), ("spend", under_value), ("profit", under_profit)):
        run = one_run(market, name, respond=goal)
        assert (run.response is None) == ("no_response" in warned(run)) == (not run.fair) == (wanted == "none")
        assert (run.revenue == fixed.revenue) == (wanted != "moves")
        if run.response:
            assert run.response.fixed_revenue == fixed.revenue
            assert ({(row.multiplier, row.regret) for row in run.response.bidders} == {(1, 0)}) == (wanted == "stays")


def test_the_automatic_runs_gain_a_tuned_one_and_under_respond_lose_pacing():
    def labels(market, **request):
        return [run.label for run in mechanisms.compare({"market": market} | request).runs]

    assert labels(KEYWORDS, respond="value") == [
        *(f"position-stream pricing={pricing}" for pricing in ("gsp", "vcg", "first-price")),
        *("autobid-rank-score", "autobid-rank-score tune=0.1", "autobid-first-price", "autobid-second-price"),
    ]
    for scored in (KEYWORDS | {"beta": 0.1}, with_each(KEYWORDS, weight=2)):
        assert "autobid-rank-score tune=0.1" not in labels(scored)
        assert warned(one_run(scored, "autobid-rank-score")) == []


def test_tuning_pays_replays_and_says_what_it_knew():
    plain, tuned = (one_run(KEYWORDS, "autobid-rank-score", **tune) for tune in ({}, {"tune": 0.1}))
    assert (warned(plain), warned(tuned)) == (["untuned"], ["tuned_on_this_market"])
    assert tuned.revenue > plain.revenue and tuned == one_run(KEYWORDS, "autobid-rank-score", tune=0.1)


def test_what_cannot_be_tuned_is_refused():
    tiers = KEYWORDS | {"bidders": [bidder | {"tier": k} for k, bidder in enumerate(DAY["bidders"])]}
    assert one_run(tiers, "autobid-rank-score", tune=0.1).detail[0].type == "untunable"
    assert one_run(DAY, "position-stream", tune=0.1).detail[0].loc == ["tune"]
    assert refusal(runs=[{"mechanism": "autobid-rank-score", "tune": 10}]).loc == ["runs", 0, "tune"]


@pytest.mark.parametrize(
    ("market", "fair"),
    [
        (KEYWORDS | {"slots": 1, "reserve": 0.1, "pricing": "vcg"}, True),
        (KEYWORDS | {"slots": [{"id": "only", "ctr": 1}], "per": 1}, True),
        (KEYWORDS | {"slots": 2}, False),
        (KEYWORDS | {"slots": [{"id": "only", "ctr": 0.1}]}, False),
        (KEYWORDS | {"per": 1000}, False),
        (with_each(KEYWORDS, campaign="c", budget=5), True),
        (KEYWORDS | {"items": [item | {"day": item["id"]} for item in DAY["items"]]}, False),
        (KEYWORDS | {"items": [item | {"reserve": 1, "segment": "s"} for item in DAY["items"]]}, True),
        (with_each(KEYWORDS, qualities={"shoes": 0.1}), False),
    ],
)
def test_a_run_that_sells_another_market_is_no_rival(market, fair):
    run = one_run(market, "autobid-first-price")
    assert run.fair == ("not_comparable" not in warned(run)) == fair
    assert one_run(market, "position-stream").fair


def test_a_table_ranks_only_fair_runs_and_has_the_regret_beside_the_revenue():
    table = mechanisms.compare({"market": DAY, "respond": "profit"}).table()
    assert list(table.columns[3:9]) == ["revenue", "rank", "regret", "settled", "fixed_revenue", "warnings"]
    assert list(table.columns[-4:]) == ["gain", "margin", "best_in", "fill"]
    ranked = table.dropna(subset="rank")
    assert set(ranked["mechanism"]) == {"position-stream"} and table["revenue"].max() > ranked["revenue"].max()
    assert list(ranked.sort_values("rank")["revenue"]) == sorted(ranked["revenue"], reverse=True)


def test_a_sweep_gives_what_each_value_gives_alone():
    runs = [{"mechanism": "position-stream", "label": "today"}, {"mechanism": "position-stream", "pricing": "vcg"}]
    swept = mechanisms.compare(
        {"market": DAY, "runs": runs, "sweep": {"reserve": [0, None, 1, -1]}, "respond": "value"}
    )
    assert swept.sweep == "reserve"
    assert [run.label for run in swept.runs][2:5] == [
        "today reserve=1",
        "today reserve=-1",
        "position-stream pricing=vcg reserve=0",
    ]
    for run in swept.runs:
        alone = one_run(DAY, "position-stream", label=run.label, respond="value", **run.options)
        assert vars(run) | {"gain": None} == vars(alone) | {"options": run.options, "gain": None}
    assert swept.runs[3].detail[0].loc == ["reserve"]


def test_an_automatic_sweep_takes_the_mechanisms_that_have_the_field():
    runs = mechanisms.compare({"market": KEYWORDS, "sweep": {"slots": [1, 2]}, "respond": "value"}).runs
    assert {run.mechanism for run in runs} == {"position-stream"} and len(runs) == 6


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_market_that_is_read_once_gives_what_each_reading_would(name):
    market = CATALOGUE[name].example | {"seed": 1, "ties": "random"}
    changes = [{"seed": 2}, {"ties": None}, {"reserve": 1}, {"slots": 2}, {"space": 200}, {"divisible": False}, {}]
    changes += [{"price_digits": 2}, {"price_step": None}, {"increment": 0.1, "pricing": "vcg"}, {"seed": -1}]
    runs = [{"mechanism": name} | change for change in changes]
    together = mechanisms.compare({"market": market, "runs": runs}).runs
    alone = [mechanisms.compare({"market": market, "runs": [run]}).runs[0] for run in runs]
    assert [vars(run) | {"gain": None} for run in together] == [vars(run) | {"gain": None} for run in alone]


def test_a_null_seed_in_a_run_is_the_comparisons():
    revenues = [one_run(DAY, "position-stream", **seed).revenue for seed in ({}, {"seed": None}, {"seed": 2})]
    assert revenues[0] == revenues[1] != revenues[2]


def test_the_number_of_cores_changes_nothing(monkeypatch):
    def on(count):
        monkeypatch.setattr(cores, "usable_cores", lambda: count)
        return mechanisms.compare({"market": DAY, "respond": "value", "sweep": {"reserve": [0, 1]}})

    assert on(1) == on(4)


@pytest.mark.parametrize(
    ("request_fields", "loc", "mentions"),
    [
        ({"respond": "revenue"}, ["respond"], "profit"),
        ({"sweep": {}}, ["sweep"], "one field"),
        ({"sweep": {"reserve": [0], "per": [1]}}, ["sweep"], "one field"),
        ({"sweep": {"resrve": [0]}}, ["sweep", "resrve"], "reserve"),
        ({"sweep": {"budget": [1]}}, ["sweep", "budget"], "Only the market's own fields can be swept"),
        ({"sweep": {"respond": ["value"]}}, ["sweep", "respond"], "List `runs`"),
        ({"sweep": {"tune": [0.1]}}, ["sweep", "tune"], "List `runs`"),
        ({"sweep": {"reserve": []}}, ["sweep", "reserve"], "at least 1"),
        ({"sweep": {"reserve": 1}}, ["sweep", "reserve"], "a list"),
        ({"sweep": {"reserve": [-1]}}, ["sweep", "reserve", 0], "0 or more"),
        ({"sweep": {"reserve": list(range(20))}}, ["sweep", "reserve"], "limit of 100"),
        ({"sweep": {"per": [1]}, "runs": [{"mechanism": "position", "per": 2}]}, ["runs", 0, "per"], "swept"),
        (
            {
                "market": PAGE | {"slots": 900, "bidders": [{"id": i, "bid": i} for i in range(900)]},
                "respond": "profit",
            },
            ["respond"],
            "minutes",
        ),
    ],
)
def test_a_bad_or_hopeless_request_is_refused(request_fields, loc, mentions):
    fault = refusal(**request_fields)
    assert fault.loc == loc and mentions in fault.msg and "beta" not in fault.msg


def test_responses_that_would_take_too_long_together_are_refused(monkeypatch):
    stream = CATALOGUE["position-stream"]
    monkeypatch.setattr(spreading, "MAX_RESPONSE_SECONDS", 2.5 * stream.responder.seconds(stream.read(DAY)))
    request = {"runs": [{"mechanism": stream.name}], "respond": "value", "sweep": {"per": [1, 2]}}
    assert len(mechanisms.compare({"market": DAY} | request).runs) == 2
    for more in ({"sweep": {"per": [1, 2, 3]}}, {"splits": 2}):
        fault = refusal(**request | more)
        assert fault.loc == ["respond"] and "`sweep` fewer values" in fault.msg


def test_one_page_is_no_rival_to_a_log():
    log = pandas.DataFrame({"auction": [1, 1, 2], "bidder": list("aba"), "bid": [2, 1, 2]})
    runs = mechanisms.compare({"market": {"bidders": log, "slots": 1}}).runs
    assert {(run.mechanism, run.fair) for run in runs} == {("position", False), ("position-stream", True)}


def test_a_log_with_unknown_columns_is_nearest_to_a_stream():
    log = pandas.DataFrame({"request_id": [1, 1, 2, 2], "ad_id": list("abab"), "max_cpc": [2, 1, 2, 3]})
    assert "The nearest is position-stream:" in refusal(market={"bidders": log}).msg


def test_a_file_that_cannot_be_read_is_named_rather_than_a_mechanism_that_ignores_it():
    bids = pandas.DataFrame({"bidder": ["a"], "keyword": ["tea"], "bid": [2], "budget": [9]})
    fault = refusal(market={"bidders": bids, "queries": pandas.DataFrame({"when": ["noon"], "search": ["tea"]})})
    assert fault.loc[:2] == ["market", "queries"] and "search" in fault.msg
