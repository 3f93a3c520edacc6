import numpy as np
import pytest

import mechanisms
from benchmarks.autobidding import (
    NAME,
    PAPER_RANGES,
    exact_forecasts,
    forecast_of,
    heavy_tailed,
    keyword_day,
    near_forecasts,
    revenue_lp,
    symmetric,
    tuned,
)
from mechanisms.autobidding.scores import Scores
from mechanisms.autobidding.tuner import log
from mechanisms.autobidding.tuner.design import safest_gain
from mechanisms.autobidding.tuner.forecast import Reports, Trial
from mechanisms.autobidding.tuner.pacing import Pacer
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.draws import Draws
from tests.autobidding import reference
from tests.support import refusal_of


def log_of(market):
    return log.Log.of(CATALOGUE[NAME].read(market).bids)


@pytest.mark.parametrize("family", ["exponential", "power"])
def test_tuned_scores_earn_most_of_the_lp_on_a_fresh_draw(family):
    market = symmetric(300, seed=5, bidders=12) | {"family": family}
    near, wide = (mechanisms.run(NAME, tuned(market, f)).revenue for f in (near_forecasts(market), [PAPER_RANGES] * 12))
    assert near > 0.92 * revenue_lp(market)
    assert near > wide > mechanisms.run(NAME, market | {"beta": 2}).revenue


def test_an_exact_forecast_predicts_the_auction_and_its_bound():
    market = symmetric(200, seed=1, bidders=8)
    exact = exact_forecasts(market)
    design = mechanisms.design(NAME, forecast_of(market, exact))
    assert design.bound == pytest.approx(revenue_lp(market))
    assert design.expected_revenue == pytest.approx(mechanisms.run(NAME, tuned(market, exact)).revenue, rel=0.03)


def test_a_heavy_tailed_log_is_tuned_well_from_a_sample(monkeypatch):
    monkeypatch.setattr(log, "SAMPLE_VALUES", 2_000)
    market = heavy_tailed(4_000, seed=1, bidders=5)
    revenue = mechanisms.run(NAME, tuned(market, near_forecasts(market))).revenue
    assert revenue > 0.9 * revenue_lp(market) > mechanisms.run(NAME, market).revenue


def test_a_sample_keeps_each_bidders_total_and_the_largest_items(monkeypatch):
    monkeypatch.setattr(log, "SAMPLE_VALUES", 5_000)
    whole = log_of(heavy_tailed(20_000, seed=2, bidders=5))
    sample = whole.sample()
    assert len(sample.value) == pytest.approx(5_000, rel=0.1)
    assert np.bincount(sample.bidder, sample.value) == pytest.approx(np.bincount(whole.bidder, whole.value), rel=0.03)
    assert np.isin(np.sort(whole.value)[-20:], sample.value).all()


def test_bidders_who_tie_on_keywords_come_to_share_them():
    day = keyword_day(3_000, seed=1, bidders=15)
    assert mechanisms.run(NAME, tuned(day, exact_forecasts(day))).revenue > 0.93 * revenue_lp(day)


@pytest.mark.parametrize("seed", range(6))
def test_tuned_scores_lose_nothing_to_the_defaults_on_a_few_lumpy_items(seed):
    market, rng = heavy_tailed(12, seed, bidders=4), np.random.default_rng(seed)
    forecasts = near_forecasts(market)
    requests, revenues = (tuned(market, forecasts), market), np.zeros(2)
    for draw in range(40):
        reports = [{key: rng.uniform(*ends.values()) for key, ends in ranges.items()} for ranges in forecasts]
        revenues += [mechanisms.run(NAME, forecast_of(m, reports) | {"seed": draw}).revenue for m in requests]
    assert revenues[0] >= 0.99 * revenues[1]


def test_the_defaults_stay_where_nothing_beats_them():
    request = {"items": [{"id": "x"}], "bidders": [{"id": "a", "values": [3]} | PAPER_RANGES]}
    design = mechanisms.design(NAME, request)
    assert (design.beta, design.bidders[0].weight, design.bidders[0].spread) == (0.03, 1, 0.05)


def test_a_gain_must_be_clear_and_seldom_a_loss():
    defaults = np.full(40, 100.0)
    unclear, risky, sure = defaults - 0.5, defaults + 50, defaults + 1
    unclear[0], risky[:3] = 500, 98
    assert safest_gain(np.transpose([defaults, unclear, risky])) == 0
    assert safest_gain(np.transpose([defaults, unclear, sure, risky, sure - 0.5])) == 2


@pytest.mark.parametrize("family", ["exponential", "power"])
@pytest.mark.parametrize("spread", [0, 0.6])
def test_the_simulation_earns_what_the_auction_does(family, spread):
    for market in reference.markets(150, spread=spread):
        # Ties, and both sides of the margin.
        weight = 1 + 6e-7 * (market["seed"] % 3) * np.arange(len(market["bidders"]))
        market = forecast_of(market, [{"weight": own_weight} for own_weight in weight.tolist()]) | {
            "family": family,
            "beta": 0.5,
        }
        read = CATALOGUE[NAME].read(market)
        normals = Draws(market["seed"]).normals("rank scores", 20)[np.argsort(read.bids.item, kind="stable")]
        scores = Scores(family, 0.5, weight, np.full(len(weight), float(spread)))
        simulated = log_of(market).revenue(scores, Trial(Reports(read.budget, read.roi), normals))
        assert simulated == pytest.approx(mechanisms.run(NAME, market).revenue), market


@pytest.mark.parametrize("market", [symmetric(300, 1, 12), heavy_tailed(1_000, 1)], ids=["even", "heavy-tailed"])
def test_the_dual_bound_is_just_above_the_lp(market):
    read = CATALOGUE[NAME].read(market)
    assert 1 - 1e-9 <= Pacer(log_of(market)).revenue_bound(read.budget, read.roi) / revenue_lp(market) < 1.005


def test_a_design_depends_on_no_seed_and_no_earlier_scores():
    request = forecast_of(symmetric(30, seed=1, bidders=3), [PAPER_RANGES] * 3)
    other = forecast_of(request, [{"weight": 7}] * 3) | {"seed": 99, "beta": 3}
    assert mechanisms.design(NAME, request).to_json() == mechanisms.design(NAME, other).to_json()


def test_reports_and_reversed_ranges_are_refused():
    market = symmetric(3, seed=1, bidders=1)
    fault = refusal_of(NAME, market, mechanisms.design)
    assert fault.loc == ["bidders", 0, "budget"] and "low, high" in fault.msg
    reversed_range = forecast_of(market, [PAPER_RANGES | {"roi": {"low": 3, "high": 1}}])
    assert refusal_of(NAME, reversed_range, mechanisms.design).loc == ["bidders", 0, "roi"]


def test_few_trials_still_give_the_mean_of_a_wide_forecast():
    bidders = [{"id": "a", "budget": {"low": 100, "high": 300}, "values": [1]}]
    design = mechanisms.design(NAME, {"items": [{"id": "x", "supply": 20_000}], "bidders": bidders})
    assert (design.expected_revenue, design.bound) == pytest.approx((200, 200))
