import json
import secrets
from dataclasses import replace
from pathlib import Path

import pytest

import mechanisms
from benchmarks import bayesian, rich_ads
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.reply.outcome import Allocation
from tests.autobidding import reference as autobidding
from tests.knapsack import reference as knapsack
from tests.support import refusal_of

CASES = {case["name"]: case for case in json.loads((Path(__file__).parents[1] / "cases/autobidding.json").read_text())}
TRUTHFUL = [
    ("position", {"pricing": "vcg"}),
    ("rich-ads-vcg", {}),
    *(("rich-ads-greedy", {"rule": rule}) for rule in ("randomized", "paper", "bang-per-buck", "by-value")),
    *((name, {"divisible": d}) for name in ("clinching", "autobid-rank-score", "posted-prices") for d in (True, False)),
    ("clinching-combinatorial", {}),
    ("knapsack-serial", {"order": "random"}),
    *(
        (name, {"variant": variant})
        for name in ("knapsack-deferred-acceptance", "sequential-lottery", "covering-lottery")
        for variant in ("improved", "paper")
    ),
]


def failed(report):
    return [check.name for check in report.checks if not check.passed]


def example(name, **options):
    return CATALOGUE[name].example | {"seed": 1} | options


@pytest.mark.parametrize("ties", ["order", "random"])
@pytest.mark.parametrize(("name", "options"), TRUTHFUL)
def test_a_truthful_mechanism_is_not_accused(name, options, ties):
    report = mechanisms.audit(name, example(name, **options, ties=ties, audit={"trials": 60}))
    assert (report.manipulable, failed(report)) == (False, [])
    assert all(row.trials > 0 and row.gain == 0 and row.misreport is None for row in report.bidders)
    assert "not proof" in report.summary


@pytest.mark.parametrize(
    ("name", "markets"),
    [
        ("rich-ads-greedy", [rich_ads.market(3, seed=seed) for seed in range(6)]),
        ("knapsack-serial", list(knapsack.markets(15))),
        ("knapsack-deferred-acceptance", list(knapsack.markets(15))),
        ("autobid-rank-score", list(autobidding.markets(25, spread=0))),
        ("posted-prices", [bayesian.posted(2, 3, seed) for seed in range(5)]),
        ("sequential-lottery", [bayesian.lottery(2, 3, 4, seed) for seed in range(10)]),
        ("covering-lottery", [bayesian.covering(2, 3, 3, 3, seed) for seed in range(5)]),
    ],
)
def test_nor_on_random_markets(name, markets):
    for market in markets:
        report = mechanisms.audit(name, market | {"audit": {"trials": 40}})
        assert (report.manipulable, failed(report)) == (False, []), market


@pytest.mark.parametrize(("number", "gain"), [(1, 4), (2, 4), (3, 3)])
def test_it_finds_the_lies_of_the_autobidding_papers_appendix(number, gain):
    case = CASES[f"Example {number}, true ROI"]
    name, request = case["path"].split("/")[-1], case["request"]
    found = mechanisms.audit(name, request).bidders[0]
    lie = request | {"bidders": [found.misreport, request["bidders"][1]]}
    assert found.gain == gain
    assert mechanisms.run(name, lie).payments[0].value - mechanisms.run(name, request).payments[0].value == gain


@pytest.mark.parametrize(("pricing", "gain"), [("gsp", 0.33), ("first-price", 0.45)])
def test_it_finds_the_best_bid_under_gsp_and_first_price(pricing, gain):
    report = mechanisms.audit("position", example("position", pricing=pricing, audit={"bidders": ["acme"]}))
    assert report.manipulable and failed(report) == []
    assert [row.gain for row in report.bidders] == [pytest.approx(gain, abs=1e-4)]


def test_it_finds_that_waiting_pays():
    uniform = {"distribution": "uniform", "low": 0, "high": 1}
    bidders = [{"id": "a", "values": [0.9, 0.95]}, {"id": "b", "values": [0.7, 0.6]}]
    market = {"items": [{"id": "x", "prior": uniform}, {"id": "y", "prior": uniform}], "bidders": bidders}
    found = mechanisms.audit("sequential-second-price", market).bidders[0]
    assert (found.gain, found.standard_error) == (0.25, None)
    market["bidders"] = [{"id": "a", "budget": 0.25, "values": [0.8, 1]}]
    market["items"] = [{"id": j, "prior": {"values": [0.1, 0.75], "probabilities": [0.9, 0.1]}} for j in range(5)]
    market["bidders"][0]["values"] = [0.8, 0.8, 0.8, 0.8, 9]
    assert mechanisms.audit("posted-prices", market | {"order": "by-item"}).manipulable


def test_a_lucky_draw_is_no_gain():
    """Each item is offered one time in three. Waiting would pay on the seeds that offer both, and loses on average."""
    items = [{"id": j, "prior": {"values": [1], "probabilities": [1]}} for j in range(3)]
    market = {"items": items, "bidders": [{"id": "a", "values": [2, 2.1, 0]}], "audit": {"trials": 10}}
    assert not any(mechanisms.audit("sequential-second-price", market | {"seed": s}).manipulable for s in range(20))


def broken(monkeypatch, name, damage, **options):
    def solve(market, draws, sound=CATALOGUE[name].solve):
        sale = replace(sound(market, draws), budget=None)
        return replace(sale, **damage(sale))

    monkeypatch.setitem(CATALOGUE, name, replace(CATALOGUE[name], solve=solve))
    return mechanisms.audit(name, example(name, audit={"trials": 40}, **options))


@pytest.mark.parametrize("name", CATALOGUE)
def test_overselling_overcharging_and_false_accounts_are_caught(monkeypatch, name):
    def damage(sale):
        return {"allocations": list(sale.allocations) * 200, "amount": sale.amount + 1e4, "expected_amount": None}

    seed = next(seed for seed in range(9) if mechanisms.run(name, example(name, seed=seed)).allocations)
    wanted = {"supply"} | ({"accounts"} if CATALOGUE[name].audit not in ("bid", "position-stream") else set())
    wanted |= {"budgets"} if "budget" in CATALOGUE[name].example["bidders"][0] else set()
    wanted |= {"roi"} if name.startswith(("autobid", "position-stream")) else set()
    wanted |= {"prices"} if name.startswith("knapsack") else set()
    wanted |= set() if name == "sequential-lottery" else {"value"}
    assert set(failed(broken(monkeypatch, name, damage, seed=seed))) == wanted


@pytest.mark.parametrize("name", ["rich-ads-vcg", "rich-ads-greedy", "clinching", "clinching-combinatorial"])
def test_charging_the_bid_is_found_to_invite_lies(monkeypatch, name):
    report = broken(monkeypatch, name, lambda sale: {"amount": sale.value, "expected_amount": sale.expected_value})
    assert report.manipulable


def test_a_knapsack_rule_that_rewards_hiding_is_caught(monkeypatch):
    name, sound = "knapsack-serial", CATALOGUE["knapsack-serial"]

    def fewest_values_first(market, draws):
        request = market.model_dump()
        for bidder in request["bidders"]:
            bidder["budget"] *= 1 if 0 in bidder["values"].values() else 0.5
        return sound.solve(sound.read(request), draws)

    monkeypatch.setitem(CATALOGUE, name, replace(sound, solve=fewest_values_first))
    assert 0 in mechanisms.audit(name, example(name)).bidders[0].misreport["values"].values()


def test_a_menu_that_is_not_truthful_is_caught(monkeypatch):
    name, sound = "sequential-lottery", CATALOGUE["sequential-lottery"]

    def free_for_brands(market):
        design = sound.designer.solve(market)
        return replace(design, menu=[replace(row, payment=0.0) if row.type == "brand" else row for row in design.menu])

    monkeypatch.setitem(CATALOGUE, name, replace(sound, designer=replace(sound.designer, solve=free_for_brands)))
    assert mechanisms.audit(name, example(name)).bidders[0].misreport["type"] == "brand"


def test_an_outcome_that_ignores_the_seed_is_caught(monkeypatch):
    report = broken(monkeypatch, "position", lambda sale: {"warnings": [secrets.token_hex()]})
    assert failed(report) == ["replay"]


def test_a_fraction_of_a_whole_item_is_caught(monkeypatch):
    assert "supply" in failed(
        broken(monkeypatch, "position", lambda _: {"allocations": [Allocation("acme", "top", 0.5)]})
    )


def test_the_same_seed_gives_the_same_audit():
    assert mechanisms.audit("position", example("position")) == mechanisms.audit("position", example("position"))


def test_a_large_market_is_searched_in_part_and_says_so(monkeypatch):
    monkeypatch.setattr("mechanisms.auditing.search._EFFORT", 1e7)
    report = mechanisms.audit("position", example("position"))
    assert 0 < len(report.bidders) < 4 and report.warnings[0].type == "partial_audit"


def test_an_unknown_bidder_is_refused():
    fault = refusal_of("position", example("position", audit={"bidders": ["acne"]}), mechanisms.audit)
    assert fault.loc == ["audit", "bidders", 0] and '"acme"' in fault.msg


def test_a_report_says_what_it_took_as_public():
    report = mechanisms.audit("position", example("position", pricing="vcg"))
    assert report.guarantee.public and all(field in report.summary for field in report.guarantee.public)


def test_a_report_says_what_it_forgave():
    bidders = [{"id": "a", "bid": 1.0}, {"id": "b", "bid": 1.9}]
    report = mechanisms.audit("position", {"slots": 1, "bidders": bidders, "pricing": "vcg", "price_unit": 1})
    assert (report.manipulable, report.bidders[1].forgiven) == (False, pytest.approx(0.9))
    assert "forgiven: the largest is 0.9" in report.summary and "None of" not in report.summary


def test_with_no_trials_it_claims_nothing():
    report = mechanisms.audit("position", example("position", audit={"trials": 0}))
    assert report.summary.startswith("No lie was tried")


def test_a_lie_is_judged_by_the_advertisers_total():
    """The second entry would win by bidding more, but only what the first already has."""
    bidders = [
        {"id": "a", "bid": 3, "advertiser": "x"},
        {"id": "b", "bid": 2, "advertiser": "x"},
        {"id": "c", "bid": 1},
    ]
    assert not mechanisms.audit("position", {"slots": 1, "bidders": bidders, "pricing": "vcg"}).manipulable


def test_an_averaged_audit_runs_the_honest_auctions_once(monkeypatch):
    sound, honest = CATALOGUE["position"], []

    def solve(market, draws):
        honest.append(market.bidders.floats("bid").tolist() == [5, 4, 2, 1])
        return sound.solve(market, draws)

    monkeypatch.setitem(CATALOGUE, "position", replace(sound, solve=solve))
    report = mechanisms.audit("position", example("position", pricing="first-price", ties="random"))
    assert sum(row.gain > 0 for row in report.bidders) == 3
    assert 200 < sum(honest) < 220
