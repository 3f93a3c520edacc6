"""What is peculiar to `price_factor`. The tests of each mechanism run on markets with factors too."""

import pandas
import pytest

import mechanisms
from tests.knapsack import reference
from tests.support import column, quantities, refusal_of, with_report

SERIAL, DEFERRED = "knapsack-serial", "knapsack-deferred-acceptance"
WAYS = pytest.mark.parametrize(
    ("name", "options"), [(SERIAL, {}), *((DEFERRED, {"variant": v}) for v in ("improved", "paper", "fractional"))]
)
MARKET = {
    "items": [{"id": "news", "price": 0.5, "supply": 100}],
    "bidders": [
        {"id": "acme", "budget": 20, "values": {"news": 1}, "price_factor": 0.8},
        {"id": "bolt", "budget": 10.25, "values": {"news": 2}},
    ],
    "seed": 1,
}


@WAYS
def test_a_factor_of_1_is_no_factor(name, options):
    for market in reference.markets(40):
        stated = market | {"bidders": [bidder | {"price_factor": 1} for bidder in market["bidders"]]}
        assert mechanisms.run(name, stated | options) == mechanisms.run(name, market | options)


@WAYS
@pytest.mark.parametrize("factor", [0.1, 0.7, 0.85, 1 / 3, 1.1, 1e-9, 1e9])
def test_a_factor_for_everyone_is_another_rate_card(name, options, factor):
    for market in reference.markets(25, supplies=(1, 3, 1000)):
        listed = [item | {"price": item["price"] / factor} for item in market["items"]]
        bidders = [bidder | {"price_factor": factor} for bidder in market["bidders"]]
        plain = mechanisms.run(name, market | options)
        scaled = mechanisms.run(name, market | options | {"items": listed, "bidders": bidders})
        assert quantities(scaled.allocations) == pytest.approx(quantities(plain.allocations), rel=1e-12), market
        assert column(scaled, "amount") == pytest.approx(column(plain, "amount"), rel=1e-12), market


@pytest.mark.parametrize(("name", "options"), [(SERIAL, {}), (DEFERRED, {"variant": "fractional"})])
def test_a_budget_that_just_pays_for_many_units_buys_them_all(name, options):
    for percent in range(51, 151):
        bidder = {"id": "a", "budget": 7 * percent * 123_457 / 10_000, "values": [1], "price_factor": percent / 100}
        market = {"items": [{"id": "x", "price": 0.07, "supply": 10**6}], "bidders": [bidder]}
        outcome = mechanisms.run(name, market | options)
        assert (outcome.allocations[0].quantity, outcome.revenue) == (123_457, bidder["budget"])


@WAYS
def test_an_audit_finds_no_lie_and_no_fault(name, options):
    for market in map(reference.with_factors, reference.markets(8)):
        report = mechanisms.audit(name, market | options | {"audit": {"trials": 30}})
        assert not report.manipulable and all(check.passed for check in report.checks), market
        assert "price_factor" in report.summary


@pytest.mark.parametrize("factor", [0, -0.2, "20% off", float("inf")])
def test_a_bad_factor_is_refused_by_its_place(factor):
    fault = refusal_of(SERIAL, with_report(MARKET, 1, price_factor=factor))
    assert fault.loc == ["bidders", 1, "price_factor"] and "a number above 0" in fault.msg


def test_factors_come_in_tables(tmp_path):
    sheet = tmp_path / "bids.csv"
    sheet.write_text("bidder,budget,Price factor,item,value\nacme,20,0.8,news,1\nbolt,10.25,,news,2\n")
    for bidders in (mechanisms.read_table(sheet), pandas.read_csv(sheet)):
        assert mechanisms.run(SERIAL, MARKET | {"bidders": bidders}) == mechanisms.run(SERIAL, MARKET)


def test_a_comparison_runs_fractional_after_the_lotteries():
    runs = [run for run in mechanisms.compare({"market": MARKET}).runs if run.mechanism.startswith("knapsack")]
    assert [(run.label.split("=")[-1], run.revenue, run.truthful) for run in runs] == [
        (SERIAL, 30, "every-draw"),
        ("improved", 29.35, "in-expectation"),
        ("paper", 15.125, "in-expectation"),
        ("fractional", 30.25, "every-draw"),
    ]
