"""A margin says how far a gain would differ on other traffic of the same kind."""

import numpy as np
import pytest

import mechanisms
from mechanisms.advising.margins import margin_of, shares_won
from mechanisms.core.numeric import cores
from tests.advising.markets import market_of, uniform

STREAM = {"mechanism": "position-stream"}


def covered(runs, truth):
    return np.mean([abs(run.gain - truth) <= run.margin for run in runs])


def test_the_margin_is_students_t_times_the_root_mean_square():
    assert margin_of([0.1, 0.16, 0.2, 0.12]) == pytest.approx(4.302653 * np.sqrt((0.03**2 + 0.04**2) / 2), rel=1e-5)
    assert margin_of([0.1, None, 0.2, 0.12]) is margin_of([]) is None


def test_runs_that_tie_all_win_and_none_wins_a_half_that_earns_nothing():
    assert shares_won([[2, 1, 0, 1], [2, 3, 0, None]]) == [0.5, 0.5]


def test_margins_cover_the_true_gain_and_are_no_wider_than_they_need_be():
    """A floor of 0.5 lifts two uniform bidders' 1/3 to 5/12."""
    request = {"runs": [STREAM, STREAM | {"reserve": 0.5}], "splits": 5}
    days = (market_of(uniform(seed, 400), seed=seed) for seed in range(100))
    runs = [mechanisms.compare(request | {"market": day}).runs[1] for day in days]
    assert 0.89 <= covered(runs, 0.25) < 1
    assert np.mean([run.margin for run in runs]) == pytest.approx(2.45 * np.std([run.gain for run in runs]), rel=0.25)


@pytest.mark.slow
def test_margins_cover_the_mean_gain_with_inference_a_first_price_and_budgets():
    request = {"runs": [STREAM | {"reserve": 0.5}], "splits": 5, "logged": True}
    days = (market_of(uniform(seed, 2000, 3) * 2 / 3, None, [250, 900, None], seed=seed) for seed in range(40))
    runs = [mechanisms.compare(request | {"market": day | {"pricing": "first-price"}}).runs[1] for day in days]
    assert covered(runs, np.mean([run.gain for run in runs])) >= 35 / 40


@pytest.mark.slow
def test_every_fair_run_on_the_traffic_has_a_margin_whatever_the_cores(monkeypatch):
    market = market_of(uniform(1, 200), budgets=[40, 900])
    fewer = {"bidders": market["bidders"][:1], "reserve": 0.1}
    runs = [STREAM, STREAM, STREAM | fewer, {"mechanism": "autobid-first-price"}, STREAM | {"pacing": "balance"}]
    request = {"market": market, "runs": runs, "respond": "value"}

    def on(count):
        monkeypatch.setattr(cores, "usable_cores", lambda: count)
        return mechanisms.compare(request | {"splits": 3})

    reply = on(1)
    assert reply == on(3)
    assert [run.revenue for run in reply.runs] == [run.revenue for run in mechanisms.compare(request).runs]
    first, same, alone, autobid, unfair = reply.runs
    assert (first.gain, first.margin, same.gain, same.margin) == (0, 0, 0, 0) and first.best_in == same.best_in
    assert alone.margin > 0 and autobid.margin > 0 and alone.best_in == 0
    assert (unfair.gain, unfair.margin, unfair.best_in) == (None, None, None)


@pytest.mark.parametrize("auctions", [0, 1])
def test_traffic_too_short_to_halve_has_no_margin(auctions):
    request = {"market": market_of(uniform(1, auctions)), "runs": [STREAM], "splits": 2, "logged": True}
    assert [run.margin for run in mechanisms.compare(request).runs] == [None, None]
