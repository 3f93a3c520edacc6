"""Bidders who adapt over a period, against a slow replay and against a convex program."""

import random
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

import mechanisms
from benchmarks.auction_log import as_bidders, auction_log
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.draws import Draws
from mechanisms.position.response import curves, rounds
from mechanisms.position.response.bands import Bands
from mechanisms.position.response.game import Game
from mechanisms.position.response.pool import pool_of
from mechanisms.position.response.replay import replay_of
from mechanisms.position.response.rounds import Strategy
from mechanisms.position.response.shadows import PaceTries, ShadeTries, play_shadows
from tests.comparing.reference import SlowDay, tries_around
from tests.position.markets import account_of, floors_market, log_market, stream_market

STREAM = CATALOGUE["position-stream"]


def days(count, kinds=(stream_market, log_market, floors_market)):
    rng = random.Random(count)
    for k in range(count):
        market = kinds[k % len(kinds)](rng) | {"seed": rng.randrange(2**53), "pacing": "none"}
        unwanted = ("priority", "advertiser", "category", "pace")
        bidders = [{name: held for name, held in b.items() if name not in unwanted} for b in market["bidders"]]
        yield market | {"bidders": bidders}


def responded(market, goal, mechanism="position-stream"):
    return mechanisms.compare({"market": market, "respond": goal, "runs": [{"mechanism": mechanism}]}).runs[0]


def game_with_a_band_for_each_item(market):
    """Band 3 a + j is account a's on item j."""
    game = Game(STREAM.read(market), Draws(market["seed"]), "profit")
    offers, accounts = game.period.offers, np.arange(len(game.market.budgets))
    item = np.repeat(np.arange(3), np.diff(offers.start))
    game.bands = Bands(3 * game.period.account[offers.bidder] + item, accounts.repeat(3), accounts.repeat(3))
    return game


def shadows_of(game, strategy, paces, shades):
    period = game.under(strategy)
    by_pace = PaceTries(paces, np.zeros(len(paces), np.int64), np.zeros(paces.shape), np.zeros(paces.shape))
    by_shade = ShadeTries(game.bands.of_offer, shades, np.zeros((len(strategy.shade), len(shades) + 1)))
    play_shadows(period, replay_of(period).leaders, by_pace, by_shade, np.ones(len(game.market.budgets), bool))
    return by_pace, by_shade.payoff


def test_every_shadow_day_equals_a_loop_of_live_calls():
    rng = np.random.default_rng(0)
    for market in days(36):
        market["queries"] = market["queries"][:12]
        game = game_with_a_band_for_each_item(market)
        pace = rng.choice([0.3, 0.97, 1, 1, 2], len(game.period.budget))
        shade = rng.choice([0.2, 0.7, 0.97, 1, 1], len(game.bands.account))
        tries, payoff = shadows_of(game, Strategy(pace, shade), np.tile([4, 1, 0.5], (len(pace), 1)), np.array([0.5]))

        accounts = dict.fromkeys(map(account_of, market["bidders"]))
        shades = dict(zip(product(accounts, "pqr"), shade.tolist(), strict=True))
        slow = SlowDay(market, pace.tolist(), shades)
        wanted = [[slow.shadow(wallet, each) for each in (4, 1, 0.5)] for wallet in slow.wallets]
        assert np.dstack([tries.worth, tries.paid]) == pytest.approx(np.array(wanted), rel=1e-9, abs=1e-12), market
        wanted = [[slow.shade_payoff(*band, each) for each in (0.5, own)] for band, own in shades.items()]
        assert payoff == pytest.approx(np.array(wanted), rel=1e-9, abs=1e-12), market


@pytest.mark.parametrize("pricing", ["gsp", "vcg", "first-price"])
def test_the_rounds_curves_equal_the_shadow_days_where_no_budget_or_unit_parts_them(pricing):
    rng, rungs = np.random.default_rng(1), np.geomspace(0.25, 4, curves.RUNGS)
    market = {
        "items": [{"id": j, "supply": 70 + j, "reserve": 0.2 * j} for j in range(3)],
        "bidders": [{"id": i, "values": rng.random(3) + 0.3, "qualities": rng.random(3) + 0.5} for i in range(5)],
        "slots": [{"id": k, "ctr": 0.6**k} for k in range(3)],
        "pricing": pricing,
        "per": 10,
        "seed": 1,
    }
    game, strategy = game_with_a_band_for_each_item(market), Strategy(rng.uniform(0.5, 1, 5), rng.uniform(0.4, 1, 15))
    now = curves.Round(*strategy, 0.05, 1.0, rungs, np.full(5, curves.RUNGS - 1), 0, 1)
    by_pace, by_shade = curves.curve_steps(pool_of(game.period, game.market.supply, game.bands), now, 0, 3)
    paces, shades = np.minimum(np.outer(strategy.pace, rungs), 1), np.linspace(0, 1, curves.SHADE_STEPS + 1)
    tries, payoff = shadows_of(game, strategy, paces[:, ::-1].copy(), shades[:0:-1].copy())

    worth, paid, paid_per_pace = np.moveaxis(by_pace.reshape(5, -1, 3).cumsum(1)[:, :-1], 2, 0)
    assert worth == pytest.approx(tries.worth[:, ::-1], rel=1e-9, abs=1e-9) and worth[:, -1].min() > 0
    assert paid + paces * paid_per_pace == pytest.approx(tries.paid[:, ::-1], rel=1e-9, abs=1e-9)
    profit, loss_per_shade = np.moveaxis(by_shade.reshape(15, -1, 2).cumsum(1)[:, :-1], 2, 0)
    wanted = payoff[:, -2::-1] * strategy.pace.repeat(3)[:, None]
    assert (profit - shades * loss_per_shade)[:, 1:] == pytest.approx(wanted, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("goal", ["value", "profit", "spend"])
def test_a_slow_replay_confirms_the_revenue_and_finds_no_larger_regret(goal):
    regrets = []
    for market in days(4, (stream_market, log_market)):
        market["queries"] = market["queries"][:12]
        if goal == "spend":  # Only a budget that binds leaves something to regret.
            market["bidders"] = [b | {"budget": 0.5} if "budget" in b else b for b in market["bidders"]]
        if goal == "profit":  # A reply gives no shades, and an increment leaves something to regret.
            market |= {"pricing": "gsp", "slots": 1, "increment": 0.2}
        run = responded(market, goal)
        slow = SlowDay(market, [row.multiplier for row in run.response.bidders])
        assert run.revenue == pytest.approx(sum(slow.paid.values()), rel=1e-9), market
        assert [row.bidder for row in run.response.bidders] == [name for _, name in slow.accounts]
        for wallet, row in zip(slow.wallets, run.response.bidders, strict=True):
            regrets.append(slow.regret(wallet, goal, tries_around(row.multiplier, 1 if goal == "spend" else 10)))
            assert regrets[-1] <= row.regret + 2e-9 * slow.worth[wallet] + 1e-15, market
    assert max(regrets) > 0


@pytest.mark.parametrize("goal", ["value", "profit"])
def test_neither_the_cores_nor_the_rungs_left_out_change_a_byte(goal, monkeypatch):
    log = auction_log(2_000, 10, 60, 12)
    market = STREAM.read({"bidders": as_bidders(log), "slots": 2, "reserve": 0.2, "seed": 1})
    monkeypatch.setattr(rounds, "_BIDS_PER_PART", 1_000)

    def figures(cores):
        monkeypatch.setattr("mechanisms.core.numeric.cores.usable_cores", lambda: cores)
        adapted = STREAM.responder.adapt(market, Draws(1), goal)
        return adapted.revenue, adapted.multiplier.tolist(), adapted.regret.tolist()

    alone = figures(1)
    assert figures(3) == alone
    monkeypatch.setattr(rounds, "_USUAL_TOP_RUNG", curves.RUNGS - 1)
    assert figures(1) == alone


def test_those_who_want_to_spend_never_bid_above_their_worth():
    bidders = [{"id": i, "values": values} for i, values in enumerate(np.random.default_rng(0).random((3, 500)))]
    by_goal = {goal: responded({"bidders": bidders, "seed": 1}, goal) for goal in ("value", "spend")}
    assert min(row.multiplier for row in by_goal["value"].response.bidders) > 1
    assert [(row.multiplier, row.regret) for row in by_goal["spend"].response.bidders] == [(1, 0)] * 3
    assert by_goal["spend"].revenue == by_goal["spend"].response.fixed_revenue


@pytest.mark.parametrize("goal", ["value", "profit", "spend"])
def test_each_day_has_a_pace_of_its_own(goal):
    """Tuesday's values are four times Monday's, so one pace would spend the budgets on one day only."""
    values = np.random.default_rng(0).random((3, 2_000)) * np.tile([1, 4], 1_000)
    items = [{"id": j, "day": ("mon", "tue")[j % 2]} for j in range(2_000)]
    bidders = [{"id": i, "budget": 50, "values": values[i]} for i in range(3)]
    run = responded({"items": items, "bidders": bidders, "pricing": "first-price", "seed": 1}, goal)
    assert run.response.settled and len(run.response.bidders) == 3
    assert run.revenue == pytest.approx(300, rel=0.02) and run.welfare > 0.95 * values.max(0).sum()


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


@pytest.mark.parametrize("goal", ["value", "profit", "spend"])
@pytest.mark.parametrize("pricing", ["gsp", "first-price"])
@pytest.mark.parametrize(
    "market",
    [
        {"bidders": []},
        {"bidders": [{"id": "a", "values": {}}]},
        {"bidders": [{"id": "a", "values": [1]}], "slots": 0},
        {"bidders": [{"id": "a", "values": [1]}], "reserve": 2},
        {"bidders": [{"id": "a", "values": [1], "budget": 0}, {"id": "b", "values": [1], "quality": 0}]},
        {"bidders": [{"id": "a", "values": [1]}], "items": [{"id": "x", "supply": 0}]},
    ],
)
def test_a_market_that_sells_nothing_is_settled(market, pricing, goal):
    run = responded(market | {"pricing": pricing}, goal)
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
