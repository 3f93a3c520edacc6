import pytest

import mechanisms
from benchmarks.autobidding import NAME, PAPER_RANGES, forecast_of, near_forecasts, revenue_lp, symmetric, tuned
from tests.support import refusal_of


@pytest.mark.parametrize("family", ["exponential", "power"])
def test_tuned_scores_earn_most_of_the_lp_on_a_fresh_draw(family):
    market = symmetric(300, seed=5, bidders=12) | {"family": family}
    near, wide = (mechanisms.run(NAME, tuned(market, f)).revenue for f in (near_forecasts(market), [PAPER_RANGES] * 12))
    assert near > 0.92 * revenue_lp(market)
    assert near > wide > mechanisms.run(NAME, market | {"beta": 2}).revenue


def test_an_exact_forecast_predicts_the_auction_and_its_bound():
    market = symmetric(200, seed=1, bidders=8)
    exact = [{key: {"low": b[key], "high": b[key]} for key in ("budget", "roi")} for b in market["bidders"]]
    design = mechanisms.design(NAME, forecast_of(market, exact))
    assert design.bound == pytest.approx(revenue_lp(market))
    assert design.expected_revenue == pytest.approx(mechanisms.run(NAME, tuned(market, exact)).revenue, rel=0.03)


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
