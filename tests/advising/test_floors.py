"""Floors from a log, against Myerson's from the true distributions, on a day that neither has seen."""

import numpy as np
import pytest
from scipy import optimize, stats

import mechanisms
from mechanisms.advising.designers import DESIGNERS
from mechanisms.advising.floors import best_factor
from mechanisms.core.numeric import cores
from mechanisms.tables.writing import output
from tests.advising.markets import log_of, market_of, segmented_day, uniform

NAME = "position-stream"
MYERSON = optimize.minimize_scalar(lambda r: -r * stats.lognorm.sf(r, 0.6), bounds=(0.1, 5)).x
SCALES = np.array([0.2, 1, 5])
SMALL = market_of(*segmented_day(1, SCALES, np.ones(3), 1500))


def design(market, **more):
    return mechanisms.design(NAME, market | more)


def floors(found):
    return {row.id: row.reserve for row in found.segments}


def warned(found):
    return {notice.type for notice in found.warnings} - {"no_budget"}


def gains_on(day, *tables):
    runs = [{"mechanism": NAME, "segments": table} for table in (None, *tables)]
    return [run.gain for run in mechanisms.compare({"market": day, "runs": runs, "respond": "profit"}).runs[1:]]


@pytest.mark.parametrize(
    ("count", "spread", "rules"),
    [
        (30, 0.7, {}),
        (1000, 0.7, {}),
        (1000, 0, {}),
        pytest.param(30, 0.7, {"pricing": "first-price"}, marks=pytest.mark.slow),
        pytest.param(30, 0.7, {"budgets": [1200, 1500, 1800, None, None]}, marks=pytest.mark.slow),
    ],
)
def test_floors_reach_nine_tenths_of_myersons_gain_on_a_fresh_day(count, spread, rules):
    scales, odds = np.random.default_rng(count).lognormal(0, spread, count), 1 / np.arange(1, count + 1)
    seen, fresh = (market_of(*segmented_day(seed, scales, odds), **rules) for seed in (1, 2))
    found = design(seen, splits=2)
    best = [{"id": f"s{k}", "reserve": MYERSON * scale} for k, scale in enumerate(scales)]
    ours, myersons, single = gains_on(
        fresh, found.to_dict()["segments"], best, [{"id": "*", "reserve": found.one_reserve}]
    )
    assert ours >= 0.9 * myersons > 0.1
    assert [found.held_out_gain, found.one_reserve_gain] == pytest.approx([ours, single], abs=found.margin + 0.01)
    assert found.held_out_gain > found.one_reserve_gain + 0.02 or not spread
    assert "no_gain" not in warned(found)


def test_the_table_goes_back_into_a_request_and_earns_what_was_said(tmp_path):
    found = design(SMALL, price_unit=0.05, splits=2)
    (tmp_path / "floors.csv").write_text(output.csv_text(found), newline="")
    runs = [{"mechanism": NAME}, {"mechanism": NAME, "segments": mechanisms.read_table(tmp_path / "floors.csv")}]
    _, run = mechanisms.compare({"market": SMALL | {"price_unit": 0.05}, "runs": runs, "respond": "profit"}).runs
    assert (run.revenue, run.gain, run.fill) == (found.expected_revenue, found.gain, found.fill)
    assert list(found.table()) == ["id", "reserve"] and found.segments[-1].id == "*"
    assert all(floor == round(floor * 20) / 20 for floor in floors(found).values())
    assert found.bound == pytest.approx(sum(map(max, zip(*(row["values"] for row in SMALL["bidders"]), strict=True))))


def test_the_markets_own_floors_stay_in_force():
    own = [{"id": "s2", "reserve": 20}, {"id": "elsewhere", "reserve": 7}, {"id": "*", "reserve": 0.5}]
    found = floors(design(SMALL, segments=own, splits=0))
    assert (found["s2"], found["elsewhere"], found["s0"]) == (20, 7, 0.5) and found["s1"] > 0.5
    raised = design(SMALL, reserve=90, splits=0)
    assert {raised.one_reserve, *floors(raised).values()} == {90}


def test_a_first_price_log_gives_the_floor_of_its_values():
    log = {"bidders": log_of(uniform(1, 3000) / 2), "pricing": "first-price", "seed": 1, "splits": 0}
    inferred, as_sent = design(log, logged=True), design(log)
    assert floors(inferred) == {"*": inferred.one_reserve} and inferred.one_reserve == pytest.approx(0.5, abs=0.1)
    assert as_sent.one_reserve == pytest.approx(0.25, abs=0.05)
    assert "bids_as_values" in warned(as_sent) - warned(inferred) and "bids_as_values" in as_sent.summary


def test_where_floors_cannot_help_none_is_advised():
    found = design(market_of(uniform(1, 300, 30)), splits=3)
    assert "no_gain" in warned(found) and found.summary.startswith("No floors clearly beat")


def test_floors_that_fit_only_the_auctions_seen_gain_less_on_others():
    """Each segment has one bidder in each of two auctions, and their values are the same."""
    values = np.random.default_rng(1).lognormal(0, 1, 200).repeat(2)
    found = design(market_of(np.stack([values, values / 10], 1), np.arange(400) // 2), splits=2)
    assert found.held_out_gain < 0.8 * found.gain


def test_bidders_who_cannot_respond_keep_their_bids():
    found = design(SMALL, pacing="balance", splits=0)
    assert warned(found) == {"no_response"} and found.gain > 0.1


@pytest.mark.parametrize("market", [{"bidders": []}, market_of(uniform(1, 1)), market_of(uniform(1, 9), None, [0, 0])])
def test_next_to_no_traffic(market):
    found = design(market, splits=2)
    assert found.held_out_gain is found.margin is None and found.expected_revenue <= found.bound


def test_the_seed_replays_on_any_number_of_cores(monkeypatch):
    request = DESIGNERS[NAME].example | {"seed": None, "splits": 2, "logged": True}
    found = design(request)
    monkeypatch.setattr(cores, "usable_cores", lambda: 1)
    assert design(request, seed=found.seed) == found


@pytest.mark.parametrize("peak", [0.1, 0.4, 0.9, 3, 20])
def test_the_search_ends_near_the_peak(peak):
    assert best_factor(lambda x: (1 + x / peak * 2) * np.exp(-x / peak * 2 / 3), 1e3) == pytest.approx(peak, 0.1, 0.04)
