"""Numbers and objects as programs make them give the outcome of the numbers that were meant, in every mechanism."""

import functools
import math
import random
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.support import column, option_sets, quantities, refusal_of

MONEY = {"bid", "budget", "spent", "values", "price", "reserve", "price_step", "price_unit", "increment"}
MONEY |= {"low", "high", "mean", "samples", "reserve_per_second"}
WHOLE = {"id", "seed", "supply", "demand", "bins"}
ROUND_SUMS = [0.1, 0.2, 0.3, 0.6, 0.6, 0.7, 1.2, 2.1, 3]
ROUNDS = 12

every_mechanism = pytest.mark.parametrize("name", CATALOGUE)


def changed(data, change, key="", money=False, fixed=()):
    """A copy with `change(number, is_money, key)` in place of each number."""
    if isinstance(data, dict):
        return {k: v if k in fixed else changed(v, change, k, money or k in MONEY, fixed) for k, v in data.items()}
    if isinstance(data, list):
        return [changed(entry, change, key, money, fixed) for entry in data]
    return change(data, money, key) if type(data) in (int, float) else data


@functools.cache
def markets_full_of_ties(name):
    """The example, and the same with its sums of money drawn from a few that tie and add up to each other."""
    rng, entry, choices = random.Random(name), CATALOGUE[name], option_sets(name)
    example = entry.example | ({"price_step": 0.01} if name == "clinching" else {})

    def drawn(number, money, key):
        return rng.choice(ROUND_SUMS) if money and key not in ("low", "high", "mean", "price_step") else number

    markets = [example | options | {"seed": 3} for options in choices[:: max(len(choices) // 6, 1)]]
    for seed in range(ROUNDS):
        request = changed(example, drawn) | rng.choice(choices) | {"seed": seed}
        if "reserve" in entry.request.model_fields:
            # With no floor, a stream sells to the last crumbs of budgets, which have no reliable digits.
            request["reserve"] = rng.choice([0.1 if name == "position-stream" else 0, 0.3, 0.6])
        with suppress(mechanisms.RequestError):  # As for a prior that a variant cannot take.
            mechanisms.run(name, request)
            markets.append(request)
    assert len(markets) > ROUNDS // 2
    return markets


def assert_same(found, meant, request, scale=1):
    assert quantities(found.allocations) == pytest.approx(quantities(meant.allocations), rel=1e-9), request
    amounts = [amount / scale for amount in column(found, "amount")]
    assert amounts == pytest.approx(column(meant, "amount"), rel=1e-9, abs=1e-12), request


@every_mechanism
def test_noise_in_the_last_digit_changes_nothing_and_no_budget_is_passed(name):
    rng = random.Random(0)

    def nudged(number, money, key):
        return math.nextafter(number, rng.choice([0, math.inf])) if number else 0

    for request in markets_full_of_ties(name):
        noisy = changed(request, nudged, fixed=WHOLE)
        outcome = mechanisms.run(name, noisy)
        assert_same(outcome, mechanisms.run(name, request), noisy)
        budgets = {bidder["id"]: bidder.get("budget", math.inf) for bidder in noisy["bidders"]}
        assert all(row.amount <= budgets[row.bidder] for row in outcome.payments), noisy


@every_mechanism
@pytest.mark.parametrize("scale", [1e6, 1e-6, 1e9])
def test_the_unit_of_money_changes_nothing(name, scale):
    # An LP's pick among equal optima is tied to that of whole money only for micros.
    solves_an_lp = "variant" in CATALOGUE[name].request.model_fields and CATALOGUE[name].designer
    for request in markets_full_of_ties(name)[: 2 if solves_an_lp and scale != 1e6 else None]:
        restated = changed(request, lambda number, money, key: number * scale if money else number)
        assert_same(mechanisms.run(name, restated), mechanisms.run(name, request), restated, scale)


def as_tuples(data):
    if isinstance(data, dict):
        return {key: as_tuples(value) for key, value in data.items()}
    return tuple(map(as_tuples, data)) if isinstance(data, list) else data


@every_mechanism
@pytest.mark.parametrize("kind", [np.float64, np.float32, lambda number: Decimal(str(number))])
def test_other_kinds_of_number_count_as_they_print(name, kind):
    request = changed(CATALOGUE[name].example, lambda number, *_: float(f"{number:.6g}")) | {"seed": 1}
    made = as_tuples(changed(request, lambda number, *_: kind(number))) | {"seed": np.int64(1), "benchmark": np.False_}
    assert mechanisms.run(name, made) == mechanisms.run(name, request)


BY_ITEM = [name for name, entry in CATALOGUE.items() if all("values" in row for row in entry.example["bidders"])]


def with_values(name, make):
    example = CATALOGUE[name].example
    ids = [item["id"] for item in example["items"]]
    by_id = [
        b["values"] if isinstance(b["values"], dict) else dict(zip(ids, b["values"], strict=True))
        for b in example["bidders"]
    ]
    bidders = [bidder | {"values": make(values, ids)} for bidder, values in zip(example["bidders"], by_id, strict=True)]
    return example | {"bidders": bidders, "seed": 1}


@pytest.mark.parametrize("name", BY_ITEM)
@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda values, ids: pd.Series(values, dtype=float).reindex(ids[::-1]), id="series by label"),
        pytest.param(lambda values, ids: pd.Series([values.get(item, 0) for item in ids]), id="series by position"),
        pytest.param(lambda values, ids: np.array([values.get(item, 0) for item in ids], np.float32), id="array"),
        pytest.param(lambda values, ids: [values.get(item) for item in ids], id="nulls in a list"),
        pytest.param(lambda values, ids: dict.fromkeys(ids) | values, id="nulls by id"),
    ],
)
def test_values_may_come_in_any_container(name, make):
    assert mechanisms.run(name, with_values(name, make)) == mechanisms.run(name, with_values(name, lambda v, _: v))


@pytest.mark.parametrize("name", BY_ITEM)
def test_a_set_of_values_has_no_order_and_is_refused(name):
    fault = refusal_of(name, with_values(name, lambda values, ids: set(range(1, len(ids) + 1))))
    assert fault.loc[:3] == ["bidders", 0, "values"] and "order" in fault.msg


def test_a_series_whose_labels_are_the_ids_is_read_by_them():
    market = {"items": [{"id": 1}, {"id": 0}], "bidders": [{"id": "a", "budget": 9, "values": pd.Series([2.0, 0])}]}
    assert quantities(mechanisms.run("position-stream", market).allocations) == {("a", "0"): 1}


@every_mechanism
def test_a_whole_float_is_an_id_while_its_digits_last(name):
    example = CATALOGUE[name].example
    first, *others = example["bidders"]
    outcome = mechanisms.run(name, example | {"bidders": [first | {"id": 101.0}, *others]})
    assert outcome.payments[0].bidder == "101"
    for lost in (2.0**60, 1.5):
        assert refusal_of(name, example | {"bidders": [first | {"id": lost}, *others]}).loc == ["bidders", 0, "id"]


def test_a_bid_meets_a_reserve_that_was_computed_and_pays_no_more_than_itself():
    outcome = mechanisms.run("position", {"slots": 1, "bidders": [{"id": "a", "bid": 0.6}], "reserve": 0.1 * 6})
    assert (outcome.revenue, outcome.details.bidders[0].price_per_click) == (0.6, 0.6)
