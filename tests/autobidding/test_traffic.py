"""`queries` and `supply` in the three auctions and the tuner."""

import collections
import random

import pandas
import pytest

import mechanisms
from benchmarks.autobidding import NAME, exact_forecasts, forecast_of, keyword_day
from tests.autobidding import reference
from tests.support import column, quantities, refusal_of

BASELINES = ["autobid-first-price", "autobid-second-price"]
RUNS = [
    (NAME, {}),
    (NAME, {"ties": "random", "family": "power", "beta": 1}),
    (NAME, {"divisible": False}),
    *((name, {"reserve": reserve}) for name in BASELINES for reserve in (0, 1)),
]


def days(count):
    rng = random.Random(0)
    for market in reference.markets(count):
        yield market | {"queries": rng.choices([item["id"] for item in market["items"]], k=rng.randint(0, 12))}


def one_by_one(day):
    """The same arrivals, each as an item of its own."""
    place = {item["id"]: j for j, item in enumerate(day["items"])}
    market = {key: value for key, value in day.items() if key != "queries"}
    market["items"] = [day["items"][place[name]] | {"id": t} for t, name in enumerate(day["queries"])]
    values = [{"values": [b["values"][place[name]] for name in day["queries"]]} for b in day["bidders"]]
    return forecast_of(market, values)


@pytest.mark.parametrize(("name", "options"), RUNS)
def test_queries_give_what_the_same_arrivals_give_as_single_items(name, options):
    for day in days(60):
        day |= options | {"benchmark": day["seed"] % 4 == 0}
        together, apart = mechanisms.run(name, day), mechanisms.run(name, one_by_one(day))
        summed = collections.Counter()
        for row in apart.allocations:
            summed[row.bidder, day["queries"][int(row.item)]] += row.quantity
        assert len(together.allocations) == len(summed)
        assert quantities(together.allocations) == pytest.approx(dict(summed), rel=1e-12), day
        assert (together.payments, together.benchmark) == (apart.payments, apart.benchmark), day
        assert together.details.bidders == apart.details.bidders
        assert together.details.unsold_share == apart.details.unsold_share


def test_the_tuner_gives_the_same_scores_either_way():
    for day in days(4):
        request = forecast_of(day, exact_forecasts(day))
        assert mechanisms.design(NAME, request) == mechanisms.design(NAME, one_by_one(request))


def test_the_tuner_takes_supply_and_a_roi_of_1_by_default():
    bidders = [{"id": name, "budget": {"low": 50, "high": 50}, "values": [1]} for name in "ab"]
    design = mechanisms.design(NAME, {"items": [{"id": "x", "supply": 100}], "bidders": bidders})
    assert design.bound == pytest.approx(100)
    assert 92 < design.expected_revenue < 100


@pytest.mark.parametrize("name", BASELINES)
def test_a_supply_arrives_in_an_order_that_the_seed_shuffles(name):
    market = {
        "items": [{"id": "x", "supply": 3}, {"id": "y", "supply": 3}, {"id": "never", "supply": 0}],
        "bidders": [{"id": "a", "budget": 3, "values": [1, 1, 1]}],
        "reserve": 1,
    }
    won = [quantities(mechanisms.run(name, market | {"seed": seed}).allocations) for seed in range(80)]
    assert {(sold.get(("a", "x"), 0), sold.get(("a", "y"), 0)) for sold in won} == {(0, 3), (1, 2), (2, 1), (3, 0)}


@pytest.mark.parametrize("name", BASELINES)
def test_random_ties_are_drawn_for_each_arrival_among_those_who_can_pay(name):
    entries = [("poor", 0.5, 0.1 * 6), ("a", 1e4, 0.6), ("b", 1e4, 0.1 * 6), ("c", 1e4, 0.6), ("lower", 1e4, 0.59)]
    bidders = [{"id": name, "budget": budget, "values": {"x": value}} for name, budget, value in entries]
    market = {"queries": ["x"] * 6000, "bidders": bidders, "ties": "random", "seed": 1}
    won = quantities(mechanisms.run(name, market).allocations)
    assert won == pytest.approx({("a", "x"): 2000, ("b", "x"): 2000, ("c", "x"): 2000}, abs=120)
    assert quantities(mechanisms.run(name, market | {"ties": "order"}).allocations) == {("a", "x"): 6000}


@pytest.mark.parametrize("name", BASELINES)
def test_without_traffic_one_draw_breaks_every_tie(name):
    bidders = [{"id": name, "budget": 99, "values": [1] * 30} for name in "ab"]
    assert sorted(column(mechanisms.run(name, {"bidders": bidders, "ties": "random"}), "value")) == [0, 30]


@pytest.mark.parametrize("name", [NAME, *BASELINES])
@pytest.mark.parametrize("supply", [10**12, 6_000_000], ids=["arrivals", "values over all arrivals"])
def test_too_long_a_period_is_refused_before_it_is_expanded(name, supply):
    market = {"items": [{"id": "x", "supply": supply}], "bidders": [{"id": i, "values": [1]} for i in range(2)]}
    faults = [
        refusal_of(name, forecast_of(market, [{"budget": 1}] * 2)),
        refusal_of(NAME, forecast_of(market, [{"budget": {"low": 1, "high": 2}}] * 2), mechanisms.design),
    ]
    assert all(fault.type == "too_large" and "10,000,000" in fault.msg for fault in faults)


def test_the_benchmark_runs_over_items():
    day = keyword_day(100_000, seed=1, bidders=10)
    found = mechanisms.run(BASELINES[0], day | {"benchmark": True}).benchmark
    assert 0.7 < found.ratio <= 1
    assert found.bound <= sum(bidder["budget"] for bidder in day["bidders"]) * (1 + 1e-9)


@pytest.mark.parametrize("name", [NAME, *BASELINES])
def test_an_audit_knows_how_often_each_item_arrives(name):
    bidders = [{"id": "a", "budget": 3, "values": {"x": 2, "y": 1}}, {"id": "b", "budget": 4, "values": {"x": 1.5}}]
    listed = {"items": [{"id": "x", "supply": 5}, {"id": "y", "supply": 2}], "bidders": bidders}
    by_position = {"queries": list("0010010"), "bidders": forecast_of(listed, [{"values": [2, 1]}] * 2)["bidders"]}
    for market in (listed, {"queries": list("xxyxxyx"), "bidders": bidders}, by_position):
        report = mechanisms.audit(name, market | {"seed": 1, "audit": {"trials": 10}})
        assert [check.name for check in report.checks if not check.passed] == []
        assert name != NAME or not report.manipulable


@pytest.mark.parametrize("other", [pandas.Series({2: 5, 1: 1}), {"2": 5}, pandas.Series([0, 1, 5, 0])])
def test_without_items_a_numbered_series_is_read_by_its_labels_beside_any_other(other):
    rows = [("a", pandas.Series([1, 2, 3])), ("b", other)]
    market = {"bidders": [{"id": name, "budget": 9, "values": values} for name, values in rows], "queries": [2, 1, 0]}
    assert column(mechanisms.run(BASELINES[0], market), "amount") == [3, 5]


def test_named_queries_beside_values_in_arrays_are_told_what_is_missing():
    fault = refusal_of(NAME, {"bidders": [{"id": "a", "budget": 9, "values": [1]}], "queries": ["0", "shoes"]})
    assert (fault.loc, "Key them by item id" in fault.msg) == (["queries", 1], True)


def test_queries_that_nobody_values_are_not_blamed_on_the_scores():
    market = {"bidders": [{"id": "a", "budget": 9, "values": {"Shoes": 1}}], "queries": ["Shoes", *["shoes"] * 3]}
    (warning,) = mechanisms.run(NAME, market).warnings
    assert "Nobody has a value for 75%" in warning.msg
    assert "/designs" not in warning.msg
