"""Bidders who want `profit`, and values from their logs, against what theory has proven.

Among like bidders with independent values, every rule earns what `vcg` does at the same floor.
"""

import numpy as np
import pytest
from scipy import integrate, stats

import mechanisms
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.draws import Draws
from mechanisms.position.response.certificate import certify
from mechanisms.position.response.game import Game
from mechanisms.position.response.rounds import Strategy

AUCTIONS = 20_000
FIRST, GSP, VCG = ({"pricing": pricing} for pricing in ("first-price", "gsp", "vcg"))
THREE_SLOTS = {"slots": [{"id": k, "ctr": ctr} for k, ctr in enumerate((1, 0.5, 0.25))]}
LOGNORMAL = stats.lognorm(0.8)


def drawn(law, bidders, auctions=AUCTIONS, present=1.0):
    rng = np.random.default_rng(bidders)
    return law.rvs(size=(bidders, auctions), random_state=rng) * (rng.random((bidders, auctions)) < present)


def market_of(values, budgets=(), segments=None, **rules):
    bidders = [{"id": i, "values": row} for i, row in enumerate(values)]
    for bidder, budget in zip(bidders, budgets, strict=False):
        bidder["budget"] = budget
    items = None if segments is None else [{"id": j, "segment": name} for j, name in enumerate(segments.tolist())]
    return {"bidders": bidders, "items": items, "pacing": "none", "seed": 1} | rules


def runs_of(market, rules, **asked):
    runs = [{"mechanism": "position-stream"} | each for each in rules]
    return mechanisms.compare({"market": market, "runs": runs, "respond": "profit"} | asked).runs


def assert_earns_what_vcg_does(market, rules=FIRST):
    run, vcg = runs_of(market, [rules, VCG])
    assert run.revenue == pytest.approx(vcg.revenue, rel=0.03)
    assert run.response.settled


@pytest.mark.parametrize("floor", [0, 0.25, 0.5, 0.75])
def test_two_uniform_bidders(floor):
    (run,) = runs_of(market_of(drawn(stats.uniform, 2), reserve=floor), [FIRST])
    assert run.revenue / AUCTIONS == pytest.approx(1 / 3 + floor**2 - 4 * floor**3 / 3, rel=0.03)
    assert run.response.settled
    if not floor:
        assert [row.multiplier for row in run.response.bidders] == pytest.approx([0.5, 0.5], abs=0.02)


@pytest.mark.parametrize("floor", [0, 0.5, 0.75])
def test_five_uniform_bidders(floor):
    assert_earns_what_vcg_does(market_of(drawn(stats.uniform, 5), reserve=floor))


@pytest.mark.parametrize("floor", [0, 1, 2])
def test_four_lognormal_bidders_who_are_often_away(floor):
    assert_earns_what_vcg_does(market_of(drawn(LOGNORMAL, 4, present=0.7), reserve=floor))


def test_a_weak_and_a_strong_bidder_pay_more_at_a_first_price():
    """Krishna, Auction Theory, section 4.3."""
    first, second = runs_of(market_of(drawn(stats.uniform, 2) * [[1], [2]]), [FIRST, GSP])
    assert (first.revenue / AUCTIONS, second.revenue / AUCTIONS) == pytest.approx((0.459, 0.417), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("floor", [0, 0.5])
@pytest.mark.parametrize("rules", [FIRST, GSP], ids=str)
def test_three_slots(rules, floor):
    assert_earns_what_vcg_does(market_of(drawn(stats.uniform, 5), reserve=floor, **THREE_SLOTS), rules)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [800, 2_000])
def test_budgets(budget):
    """Balseiro, Kroer and Kumar, Contextual Standard Auctions with Budgets."""
    assert_earns_what_vcg_does(market_of(drawn(stats.uniform, 5), [budget] * 3, reserve=0.3))


def three_segments():
    segments = np.random.default_rng(0).integers(0, 3, AUCTIONS)
    return segments, np.array([0.6, 1, 1.8])[segments]


def test_three_segments():
    segments, factor = three_segments()
    assert_earns_what_vcg_does(market_of(drawn(LOGNORMAL, 4) * factor, segments=segments))


def test_floors_by_segment_and_bidders_in_campaigns_with_qualities():
    """Each campaign has two ads, of which one can be clicked in each auction."""
    (segments, factor), values = three_segments(), drawn(stats.uniform, 3)
    shown = np.arange(AUCTIONS) % 2 == [[0], [1]]
    bidders = [
        {"id": f"{i}-{ad}", "campaign": i, "values": values[i] * factor, "qualities": 0.1 * shown[ad]}
        for i in range(3)
        for ad in range(2)
    ]
    floors = [{"id": 0, "reserve": 0.3}, {"id": "*", "reserve": 0.6}]
    assert_earns_what_vcg_does(market_of([], segments=segments) | {"bidders": bidders, "segments": floors})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "bidders", "auctions", "rules"),
    [
        (stats.weibull_min(1.5), 3, 8_000, {"reserve": 0.4}),
        (stats.gamma(3), 2, 50_000, {}),
        (stats.triang(0.3), 7, 60_000, {"reserve": 0.5}),
        (stats.halfnorm(), 6, 12_000, THREE_SLOTS),
        (stats.chi2(2), 3, 150_000, {"reserve": 2, "price_unit": 0.01}),
        (stats.pareto(3), 3, 30_000, {}),
    ],
)
def test_other_laws_and_sizes(law, bidders, auctions, rules):
    assert_earns_what_vcg_does(market_of(drawn(law, bidders, auctions), **rules))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "bidders", "present", "slots"),
    [(stats.uniform, 3, 1, THREE_SLOTS), (LOGNORMAL, 4, 0.7, THREE_SLOTS), (stats.uniform, 3, 0.5, {})],
)
def test_thin_markets(law, bidders, present, slots):
    """A slot is often to be had for next to nothing, so low values are shaded far more than middling ones."""
    assert_earns_what_vcg_does(market_of(drawn(law, bidders, present=present), **slots))


def test_bidders_who_only_scale_their_bids_are_not_called_settled():
    """Each bids 0.72 of her value, and so drops out where bidding the floor would pay."""
    market = CATALOGUE["position-stream"].read(market_of(drawn(stats.uniform, 2), reserve=0.5, **FIRST))
    game = Game(market, Draws(1), "profit")
    assert certify(game, Strategy(np.full(2, 0.72), np.ones(len(game.bands.account)))).regret_share > 0.1
    assert certify(game, Strategy(np.ones(2), np.full(len(game.bands.account), 0.9))).regret_share > 0.1


def test_one_who_always_values_it_most_settles_just_above_the_other():
    market = market_of([[1], [0.6]]) | {"items": [{"id": "x", "supply": 1_280}]}
    (run,) = runs_of(market, [FIRST])
    assert run.revenue == pytest.approx(0.6 * 1_280, rel=0.05) and run.response.settled


def first_price_bids(values, law, floor=0.0):
    """The equilibrium: her value, less the integral of her odds of winning from the floor up, over those odds."""
    grid = np.linspace(floor, values.max(), 100_001)
    odds = law.cdf(grid) ** (len(values) - 1)
    shading = np.interp(values, grid, integrate.cumulative_trapezoid(odds, grid, initial=0) / np.maximum(odds, 1e-300))
    return np.where(values > floor, np.maximum(values - shading, 0), 0)


def assert_advice_is_true(log, truth, floors, tolerance=0.05):
    """Today's rules must earn what the log did, and all others what `vcg` earns on the true values."""
    rivals = [*(GSP | {"reserve": floor} for floor in floors), FIRST | {"reserve": floors[-1]}]
    today, *runs = runs_of(log, rivals, logged=True)
    assert today.revenue == pytest.approx(today.response.fixed_revenue, rel=0.05)
    for rules, run in zip(rivals, runs, strict=True):
        wanted = mechanisms.run("position-stream", truth | rules | VCG).revenue
        assert run.revenue == pytest.approx(wanted, rel=tolerance)
    return today


@pytest.mark.parametrize(
    ("bidders", "logged_floor", "floors"),
    [(2, 0, [0, 0.25, 0.5]), (5, 0, [0, 0.5, 0.75]), (2, 0.3, [0.3, 0.7, 0.5]), (2, 0.6, [0.6, 0.7])],
)
def test_values_from_uniform_bidders_first_price_log(bidders, logged_floor, floors):
    values = drawn(stats.uniform, bidders)
    bids = first_price_bids(values, stats.uniform, logged_floor)
    today = assert_advice_is_true(market_of(bids, reserve=logged_floor, **FIRST), market_of(values), floors)
    wanted = (values * (bids > 0)).sum(1) / bids.sum(1)
    assert [row.value_factor for row in today.response.bidders] == pytest.approx(wanted, rel=0.05)


@pytest.mark.slow
def test_a_floor_above_every_logged_bid_is_foretold_on_fresh_logs():
    """Its revenue hangs on the values near it, so their noise must be smoothed away."""
    errors = []
    for seed in range(10):
        values = np.random.default_rng(seed).random((2, AUCTIONS))
        _, run = runs_of(market_of(values / 2, **FIRST), [GSP | {"reserve": 0.75}], logged=True)
        errors.append(run.revenue / mechanisms.run("position-stream", market_of(values, reserve=0.75)).revenue - 1)
    assert np.abs(errors).mean() < 0.04


@pytest.mark.slow
@pytest.mark.parametrize(("is_given", "tolerance"), [(True, 0.05), (False, 0.07)])
def test_values_from_a_log_of_three_segments(is_given, tolerance):
    """Where the bidders see a segment that the log lacks, a second price is overstated by up to 7%."""
    (segments, factor), values = three_segments(), drawn(LOGNORMAL, 4)
    log = market_of(first_price_bids(values, LOGNORMAL) * factor, segments=segments if is_given else None, **FIRST)
    assert_advice_is_true(log, market_of(values * factor), [0, 1, 2], tolerance)


@pytest.mark.slow
def test_values_from_a_gsp_log_of_three_slots():
    """The bids are the equilibrium of Gomes and Sweeney, Bayes-Nash Equilibria of the Generalized Second-Price Auction.

    It makes each value pay on average what it would under `vcg`, which on a grid of values is one linear equation each.
    """
    grid, steps = (np.arange(400) + 0.5) / 400, np.array([0.5, 0.25, 0.25])
    place_density = np.array([stats.beta(4 - k, k + 1).pdf(grid) for k in range(3)]) / len(grid)
    vcg_payment = np.cumsum(steps @ place_density * grid)
    # She has slot k, with her next rival at the lower value y: k of the other three are above her, the rest below y.
    own, y = np.meshgrid(grid + 0.5 / 400, grid, indexing="ij")
    odds = 4 * y**3 + 0.5 * 12 * (1 - own) * y**2 + 0.25 * 12 * (1 - own) ** 2 * y
    bid = np.linalg.solve(np.tril(odds) / len(grid), vcg_payment)
    values = drawn(stats.uniform, 5)
    log = market_of(np.interp(values, np.append(0, grid), np.append(0, bid)), **THREE_SLOTS)
    assert_advice_is_true(log, market_of(values, **THREE_SLOTS), [0.25, 0.5])


@pytest.mark.slow
def test_values_of_those_who_want_value_or_to_spend():
    values = drawn(stats.uniform, 2)
    # Each pays on average half of what she bids, so with bids of twice her values she pays all that she gets.
    for goal, pricing, wanted in (("value", GSP, 0.5), ("value", FIRST, 1), ("spend", GSP, 1)):
        today = runs_of(market_of(2 * values, **pricing), [VCG], logged=True, respond=goal)[0]
        assert [row.value_factor for row in today.response.bidders] == pytest.approx([wanted] * 2, rel=0.02)
        assert today.revenue == pytest.approx(today.response.fixed_revenue, rel=0.05)
