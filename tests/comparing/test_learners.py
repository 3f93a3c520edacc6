"""Advice against bidders whom Clearbid does not model: unlike ones, who learn by trial from their own wins alone."""

import numpy as np
import pytest

import mechanisms

LEVELS, BATCH = 24, 4_000
PRICES = np.arange(1, 101) * 0.03
TOPS = np.array([1.5, 2.2, 3.0])


def learnt_day(floor, first_price, seed, batches=160):
    """Each keeps what every price that she has tried has won and cost, and bids near the best one for her value.

    Returns the bids of their last 20,000 auctions, in which they explore no more, and the revenue of those.
    """
    rng, bidder = np.random.default_rng(seed), np.arange(len(TOPS))[:, None]
    values = TOPS[:, None] * (np.arange(LEVELS) + 0.5) / LEVELS
    allowed = (values[..., None] >= PRICES) & (floor - 1e-9 <= PRICES)
    wins, costs, tries = np.zeros((3, len(TOPS), len(PRICES)))
    bids, revenue = [], 0.0
    for batch in range(batches + 5):
        profit = np.where(allowed, (values[..., None] * wins[:, None] - costs[:, None]) / (tries[:, None] + 1), -1)
        level = rng.integers(0, LEVELS, (len(TOPS), BATCH))
        choice = profit.argmax(2)[bidder, level]
        if batch < batches:
            anywhere = rng.integers(0, len(PRICES), choice.shape)
            choice = np.where(rng.random(choice.shape) < 0.5 * 0.97**batch, anywhere, choice)
            choice = np.clip(choice + rng.integers(-2, 3, choice.shape), 0, len(PRICES) - 1)
        bid = PRICES[choice] * (allowed.any(2)[bidder, level] & (PRICES[choice] >= floor - 1e-9))
        won = ((bid + 1e-6 * rng.random(bid.shape)).argmax(0) == bidder) & (bid > 0)
        paid = won * (bid if first_price else np.maximum(np.sort(bid, 0)[-2], floor))
        for total, term in ((wins, won), (costs, paid), (tries, bid > 0)):
            total *= 0.97
            np.add.at(total, (bidder, choice), term)
        if batch >= batches:
            bids.append(bid)
            revenue += paid.sum()
    return np.hstack(bids), revenue


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_their_log_foretells_what_they_pay_once_they_have_learnt_other_rules(seed):
    bids, revenue = learnt_day(0, True, seed)
    rules = [("first-price", 0.6), ("first-price", 1.2), ("gsp", 0), ("gsp", 1.2), ("first-price", 1.5)]
    market = {"bidders": [{"id": i, "values": row} for i, row in enumerate(bids)], "pricing": "first-price", "seed": 1}
    runs = [{"mechanism": "position-stream", "pricing": pricing, "reserve": floor} for pricing, floor in rules]
    today, *others = mechanisms.compare({"market": market, "runs": runs, "logged": True}).runs
    truth = [revenue, *(learnt_day(floor, pricing == "first-price", seed)[1] for pricing, floor in rules)]
    # The manual gives these limits. The last floor is above nearly every logged bid.
    for run, revenue, limit in zip([today, *others], truth, (0.05, 0.05, 0.05, 0.09, 0.09, 0.07), strict=True):
        assert run.revenue == pytest.approx(revenue, rel=limit), run.label
