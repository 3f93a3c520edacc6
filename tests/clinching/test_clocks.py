"""The prices that the clock of `clinching` shows: steps, digits and the reserve."""

import math
import re

import pytest

import mechanisms
from tests.clinching import reference
from tests.clinching.markets import clicks_of, on_other_clocks, slot_markets
from tests.support import column, refusal_of, with_report


def one_slot(*bids, budget=5000, **options):
    bidders = [{"id": i, "bid": bid, "budget": budget} for i, bid in enumerate(bids)]
    return {"slots": 1, "keywords": [{"id": "k", "searches": 1000}], "bidders": bidders, **options}


def run(market):
    return mechanisms.run("clinching", market)


def test_no_other_bid_pays_a_value_on_the_clock():
    for market in on_other_clocks(slot_markets(80)):
        me = market["seed"] % len(market["bidders"])
        value = market["seed"] % 4 or 0.5
        bids = (value, 0, 1e-4, 0.35, 0.5, 1, 1.5, 2, 3, 9)
        outcomes = [run(with_report(market, me, bid=bid)) for bid in bids]
        utility = [value * clicks_of(outcome)[me] - outcome.payments[me].amount for outcome in outcomes]
        assert max(utility) <= utility[0] + 1e-9, market


def test_nothing_sells_below_the_reserve_and_no_trade_with_the_seller_is_left():
    for market in on_other_clocks(slot_markets(100)):
        outcome, whole = run(market), reference.with_seller(market)
        won, paid, reserve = clicks_of(outcome), column(outcome, "amount"), whole["bidders"][-1]["bid"]
        assert all(amount >= reserve * clicks - 1e-12 for amount, clicks in zip(paid, won, strict=True))
        prices = reference.clock_prices(market)
        whole["bidders"] = [
            b | {"bid": float(max(p for p in prices if p <= b["bid"] + 1e-12))} for b in whole["bidders"]
        ]
        kept = (reference.read_slots(whole)[0].sum() - won.sum()) * bool(reserve)
        assert reference.best_pareto_gain(whole, [*won, kept], [*paid, 0]) < 1e-6, market


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_a_clock_of_digits_suits_any_currency(unit):
    for market in slot_markets(60):
        del market["price_step"]
        market |= {"price_digits": 2, "reserve": market["seed"] % 2 * 0.75}
        bidders = [b | {"bid": b["bid"] * unit, "budget": b["budget"] * unit} for b in market["bidders"]]
        plain, restated = run(market), run(market | {"bidders": bidders, "reserve": market["reserve"] * unit})
        assert clicks_of(restated) == pytest.approx(clicks_of(plain), abs=1e-11)
        assert [amount / unit for amount in column(restated, "amount")] == pytest.approx(column(plain, "amount"))


def test_where_a_clock_of_digits_starts_changes_nothing():
    for market in slot_markets(60, 5):
        del market["price_step"]
        keen = [{"id": f"keen{k}", "bid": 1, "budget": 1, "max_slots": 3} for k in range(2)]
        market |= {"price_digits": 2, "bidders": market["bidders"] + keen}
        started_lower = run(market | {"bidders": [*market["bidders"], {"id": "low", "bid": 1e-9, "budget": 1}]})
        assert column(started_lower, "amount")[:-1] == pytest.approx(column(run(market), "amount"), abs=1e-12)


def test_what_only_a_budget_of_0_stands_against_is_free():
    market = with_report(one_slot(2, 3, budget=1, price_digits=3), 0, budget=0)
    assert [(paid.amount, paid.value) for paid in run(market).payments] == [(0, 0), (0, 3000)]


@pytest.mark.parametrize(("bid", "digits", "price"), [(0.999, 2, 0.99), (1000, 1, 1000), (1234567, 6, 1234560)])
def test_a_bid_counts_as_the_highest_price_that_it_reaches(bid, digits, price):
    assert run(one_slot(bid, 1e7, budget=1e12, price_digits=digits)).details.bidders[1].average_price == price


@pytest.mark.parametrize("towards", [0, 9])
def test_a_bid_reaches_a_long_step_whatever_its_last_digit(towards):
    outcome = run(
        one_slot(math.nextafter(2 / 3, towards), price_step=1 / 3, reserve=math.nextafter(2 / 3, 9 - towards))
    )
    assert outcome.revenue == pytest.approx(2000 / 3, rel=1e-13)


@pytest.mark.parametrize(
    ("market", "kinds"),
    [
        (one_slot(0.011, 0.019), ["coarse_clock"]),
        (one_slot(0.001, 0.009), ["bid_below_step", "coarse_clock"]),
        (one_slot(0.005, 1, 2), ["bid_below_step"]),
        (one_slot(101, 109, budget=1e6, price_digits=2), ["coarse_clock"]),
        (one_slot(0.015, reserve=0.012), ["coarse_clock", "unsold_supply"]),
        (one_slot(0.011, reserve=0.012), ["unsold_supply"]),
        (one_slot(0.011, 0.011), []),
        (one_slot(0.011, 0.019, 1), []),  # Both lose, whichever is higher.
        (one_slot(1.011, 1.019, 0.5, slots=2), []),  # Both win before the clock reaches them.
        (one_slot(0.011, 0.019, price_digits=2), []),
    ],
)
def test_a_clock_too_coarse_for_the_bids_is_warned_of(market, kinds):
    warnings = run(market).warnings
    assert [warning.type for warning in warnings] == kinds
    assert all("`price_digits`" in warning.msg for warning in warnings if warning.type != "unsold_supply")


def test_a_clock_too_long_names_a_step_and_digits_that_would_do():
    market = one_slot(1e9, 1e9, budget=1e-3)
    fault = refusal_of("clinching", market | {"price_step": 1e-6})
    assert fault.loc == ["price_step"]
    step, digits = re.search(r"of (\S+) would do.*`price_digits` of (\d)", fault.msg).groups()
    assert run(market | {"price_step": step}).revenue <= 2e-3
    assert run(market | {"price_digits": digits}).revenue <= 2e-3


def test_too_many_digits_for_so_many_bidders_are_refused():
    fault = refusal_of("clinching", one_slot(*[1e9] * 200, budget=1, price_digits=6))
    assert fault.loc == ["price_digits"]
    assert "`price_digits` of 5" in fault.msg


def test_neither_one_huge_bid_nor_a_high_reserve_lengthens_the_clock():
    assert run(one_slot(1e18, 2)).revenue == 2000
    assert run(one_slot(1e9, 1e9, reserve=1e9)).revenue == 10_000
