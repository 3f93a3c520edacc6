"""The `pareto` check, and what an audit of clinching forgives."""

import random
from dataclasses import replace

import numpy as np
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.clinching import reference
from tests.clinching.markets import clicks_of, interest_markets, on_other_clocks, slot_markets
from tests.support import column, exact

SLOTS, INTERESTS = "clinching", "clinching-combinatorial"


def pareto(name, market):
    checks = mechanisms.audit(name, market | {"audit": {"trials": 0}}).checks
    return next(check for check in checks if check.name == "pareto")


def pareto_of_spoiled(monkeypatch, name, market, cleared_instead):
    """The check on `market`, of an auction that hands out the outcome of another."""
    sound = CATALOGUE[name]
    with monkeypatch.context() as patch:
        spoiled = replace(sound, solve=lambda _, draws: sound.solve(sound.read(cleared_instead), draws))
        patch.setitem(CATALOGUE, name, spoiled)
        return pareto(name, market)


def with_other_bids(market, rng):
    bids = [bidder["bid"] * rng.choice([0, 1, 1]) for bidder in market["bidders"]]
    rng.shuffle(bids)
    return market | {"bidders": [bidder | {"bid": bid} for bidder, bid in zip(market["bidders"], bids, strict=True)]}


def test_true_outcomes_pass():
    off_the_clock = [market | {"price_step": 0.7, "divisible": False} for market in slot_markets(60, 8, 5)]
    for market in [*off_the_clock, *on_other_clocks(slot_markets(120, 8, 5))]:
        assert pareto(SLOTS, market).passed, market
    for market in interest_markets(200, (0, 0.2, 0.3)):
        assert pareto(INTERESTS, market).passed, market


def test_spoiled_slots_fail_just_when_an_lp_finds_a_better_outcome(monkeypatch):
    rng, verdicts = random.Random(0), []
    for market in slot_markets(150):
        market["bidders"] = [bidder | {"bid": bidder["bid"] + 0.5} for bidder in market["bidders"]]
        other = with_other_bids(market, rng)
        outcome = mechanisms.run(SLOTS, other)
        gain = reference.best_pareto_gain(market, clicks_of(outcome), column(outcome, "amount"))
        verdicts.append(pareto_of_spoiled(monkeypatch, SLOTS, market, other).passed)
        assert verdicts[-1] == (gain < 1e-6), (market, other)
    assert 0.2 < np.mean(verdicts) < 0.8


def test_spoiled_interests_fail_only_when_enumeration_finds_a_better_outcome(monkeypatch):
    rng, verdicts = random.Random(0), []
    for market in interest_markets(200):
        other = with_other_bids(market, rng)
        outcome = mechanisms.run(INTERESTS, other)
        bids, budgets = ([exact(b[key]) for b in market["bidders"]] for key in ("bid", "budget"))
        won, paid = [row.slots for row in outcome.details.bidders], column(outcome, "amount")
        improvable = False
        for counts in reference.slot_counts(market):
            gains = [bid * (count - held) for bid, count, held in zip(bids, counts, won, strict=True)]
            more_revenue = sum(min(budget - p, gain) for budget, p, gain in zip(budgets, paid, gains, strict=True))
            improvable |= sum(gains) > 0 and more_revenue > -1e-9
        verdicts.append(pareto_of_spoiled(monkeypatch, INTERESTS, market, other).passed)
        assert verdicts[-1] != improvable, (market, other)
    assert 0.2 < np.mean(verdicts) < 0.8


@pytest.mark.parametrize(
    ("name", "market"),
    [
        (SLOTS, {"slots": 1, "bidders": [{"id": "a", "bid": 2, "budget": 9}]}),
        (INTERESTS, {"keywords": [{"id": 1}], "bidders": [{"id": "a", "bid": 2, "budget": 9, "keywords": [1]}]}),
    ],
)
def test_keeping_too_much_or_too_little_for_the_reserve_fails(monkeypatch, name, market):
    withheld = pareto_of_spoiled(monkeypatch, name, market | {"reserve": 1}, market | {"reserve": 3})
    assert not withheld.passed
    assert "unsold" in withheld.detail
    assert not pareto_of_spoiled(monkeypatch, name, market | {"reserve": 3}, market | {"reserve": 1}).passed
