"""Bidders who adapt over a period, against a slow replay and against a convex program."""

import random

import numpy as np
import pytest
from scipy.optimize import minimize

import mechanisms
from benchmarks.auction_log import as_bidders, auction_log
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.draws import Draws
from mechanisms.position.market import WOBBLED
from mechanisms.position.period import offers_by_account, period_of
from mechanisms.position.response.shadows import replay_with_shadows
from tests.comparing.reference import SlowDay, tries_around
from tests.position.markets import log_market, stream_market


def days(count):
    rng = random.Random(count)
    for k in range(count):
        market = (log_market if k % 3 else stream_market)(rng) | {"seed": rng.randrange(2**53), "pacing": "none"}
        unwanted = ("priority", "advertiser", "category", "pace")
        bidders = [{name: held for name, held in b.items() if name not in unwanted} for b in market["bidders"]]
        yield market | {"bidders": bidders}


def responded(market, goal, mechanism="position-stream"):
    return mechanisms.compare({"market": market, "respond": goal, "runs": [{"mechanism": mechanism}]}).runs[0]


def test_every_shadow_day_equals_a_loop_of_live_calls():
    rng = np.random.default_rng(0)
    for market in days(80):
        read = CATALOGUE["position-stream"].read(market)
        multiplier = rng.choice([0.3, 0.97, 1, 1, 2], len(read.budgets))
        tries = np.tile([4, 1, 0.5], (len(multiplier), 1))
        period = period_of(read, Draws(market["seed"]))
        period = period._replace(offers=offers_by_account(read)[0], pacing=WOBBLED, multiplier=multiplier)
        _, worth, paid = replay_with_shadows(period, tries)
        slow = SlowDay(market, multiplier.tolist())
        wanted = [[slow.shadow(account, m) for m in (4, 1, 0.5)] for account in slow.accounts]
        assert np.dstack([worth, paid]) == pytest.approx(np.array(wanted), rel=1e-9, abs=1e-12), market


@pytest.mark.parametrize("goal", ["value", "profit"])
def test_a_slow_replay_confirms_the_revenue_and_finds_no_larger_regret(goal):
    regrets = []
    for market in days(6):
        market["queries"] = market["queries"][:12]
        run = responded(market, goal)
        slow = SlowDay(market, [row.multiplier for row in run.response.bidders])
        assert run.revenue == pytest.approx(sum(slow.paid.values()), rel=1e-9), market
        assert [row.bidder for row in run.response.bidders] == [name for _, name in slow.accounts]
        for account, row in zip(slow.accounts, run.response.bidders, strict=True):
            regrets.append(slow.regret(account, goal, tries_around(row.multiplier)))
            assert regrets[-1] <= row.regret + 2e-9 * slow.worth[account] + 1e-15, market
    assert max(regrets) > 0


def eisenberg_gale_revenue(values, supply, budget):
    """At first-price pacing equilibrium, from the dual program of Conitzer and others, in logs of paces and prices."""
    (n, m), (bidder, item) = values.shape, np.nonzero(values)
    rows = np.eye(n + m)[n + item] - np.eye(n + m)[bidder]
    solved = minimize(
        lambda x: (supply @ np.exp(x[n:]) - budget @ x[:n]) / budget.sum(),
        np.append(np.zeros(n), np.log(values.max(0))),
        jac=lambda x: np.append(-budget, supply * np.exp(x[n:])) / budget.sum(),
        bounds=[(None, 0)] * n + [(None, None)] * m,
        constraints={"type": "ineq", "fun": lambda x: rows @ x - np.log(values[bidder, item]), "jac": lambda x: rows},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert solved.success
    return supply @ np.exp(solved.x[n:])


@pytest.mark.parametrize("seed", range(2))
def test_first_price_under_value_earns_what_the_eisenberg_gale_program_does(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(1, 10, (16, 20)) / 10 * (rng.random((16, 20)) < 0.35)
    values[0] += 0.1
    supply, budget = rng.integers(300, 900, 20), rng.uniform(100, 1200, 16).round()
    market = {
        "items": [{"id": j, "supply": count} for j, count in enumerate(supply)],
        "bidders": [{"id": i, "budget": budget[i], "values": values[i]} for i in range(16)],
        "seed": seed,
    }
    run = responded(market, "value", "autobid-first-price")
    assert run.revenue == pytest.approx(eisenberg_gale_revenue(values, supply, budget), rel=0.005)
    assert run.response.settled and run.revenue < 0.95 * budget.sum()


@pytest.mark.parametrize("goal", ["value", "profit"])
@pytest.mark.parametrize("pricing", ["gsp", "vcg", "first-price"])
def test_a_log_with_campaigns_settles(goal, pricing):
    log = auction_log(600, 12, 60, 15)
    market = {
        "bidders": as_bidders(log),
        "queries": list(log["auction"].unique()),
        "slots": [{"id": k, "ctr": 0.6**k} for k in range(3)],
        "pricing": pricing,
        "reserve": 0.2,
        "price_unit": 0.01,
        "max_per_campaign": 2,
        "seed": 1,
    }
    run = responded(market, goal)
    assert run.response.settled and len(run.response.bidders) == 15
    assert 0 < run.revenue <= min(run.welfare, log.groupby("campaign")["budget"].first().sum())
    assert run.response.fixed_revenue == mechanisms.run("position-stream", market).revenue


def test_a_multiplier_replaces_her_pacers():
    market = CATALOGUE["position-stream"].example | {"seed": 1}
    paced = market | {"pacing": "even", "bidders": [bidder | {"pace": 0.5} for bidder in market["bidders"]]}
    plain, run = responded(market | {"pacing": "none"}, "value"), responded(paced, "value")
    assert (run.revenue, run.response.bidders) == (plain.revenue, plain.response.bidders)
    assert (run.ignored, plain.ignored) == (["pacing", "bidders.pace"], [])


@pytest.mark.parametrize("goal", ["value", "profit"])
@pytest.mark.parametrize(
    "market",
    [
        {"bidders": []},
        {"bidders": [{"id": "a", "values": {}}]},
        {"bidders": [{"id": "a", "values": [1]}], "slots": 0},
        {"bidders": [{"id": "a", "values": [1], "budget": 0}, {"id": "b", "values": [1], "quality": 0}]},
        {"bidders": [{"id": "a", "values": [1]}], "items": [{"id": "x", "supply": 0}]},
    ],
)
def test_a_market_that_sells_nothing_is_settled(market, goal):
    run = responded(market, goal)
    assert (run.revenue, run.response.regret, run.response.settled) == (0, 0, True)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_money_does_not_matter(unit):
    market = CATALOGUE["position-stream"].example | {"seed": 1, "reserve": 0}
    bidders = [
        bidder | {"budget": bidder["budget"] * unit, "values": {k: v * unit for k, v in bidder["values"].items()}}
        for bidder in market["bidders"]
    ]
    scaled = responded(market | {"bidders": bidders}, "profit")
    assert scaled.revenue / unit == pytest.approx(responded(market, "profit").revenue, rel=1e-3)
