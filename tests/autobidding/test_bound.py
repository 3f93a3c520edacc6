"""The revenue LP by decomposition, against the whole LP."""

import numpy as np
import pytest

import mechanisms
from benchmarks.autobidding import symmetric
from mechanisms.autobidding import bound, decomposition
from mechanisms.core.numeric.lp import best_assignment

PRICES = {
    "uniform": lambda rng, shape: rng.uniform(1, 4, shape),
    "tied": lambda rng, shape: rng.integers(1, 4, shape) / 10,
    "all bidders alike": lambda rng, shape: np.broadcast_to(rng.uniform(1, 4, shape[1]), shape),
    "sparse": lambda rng, shape: rng.uniform(1, 4, shape) * (rng.random(shape) < 0.3),
    "heavy-tailed, in micros": lambda rng, shape: 1e6 * rng.lognormal(0, 1.5, shape),
}


@pytest.mark.parametrize("kind", PRICES)
def test_it_agrees_with_the_whole_lp_to_ten_digits(kind):
    rng = np.random.default_rng(0)
    for bidders, budgets in ((1, [0.5]), (3, [0.01]), (4, [1e12]), (6, [0.6, 0.9, 1.2]), (9, [1e-4, 0.5, 1, 1e12])):
        table = PRICES[kind](rng, (bidders, 150))
        bidder, item = np.array(np.nonzero(table))
        price, budget = table[bidder, item], rng.choice(budgets, bidders) * table.max(axis=0).sum() / bidders
        whole = best_assignment(bidder, item, price, price, np.ones(150), budget)
        assert decomposition.decomposed_revenue(bidder, item, price, budget) == pytest.approx(whole, rel=1e-10)


def test_a_long_log_is_decomposed_and_else_solved_whole(monkeypatch):
    market = symmetric(2_000, 0, bidders=5) | {"benchmark": True}
    for bidder, budget in zip(market["bidders"], (500, 0, 900, 700, 4_000), strict=True):
        bidder["budget"] = budget
    market["bidders"][2]["values"] = {}
    with monkeypatch.context() as patch:
        patch.delattr(bound, "best_assignment")
        decomposed = mechanisms.run("autobid-rank-score", market).benchmark.bound
    monkeypatch.setattr(decomposition, "_ROUNDS_PER_ROW", 0)
    assert mechanisms.run("autobid-rank-score", market).benchmark.bound == pytest.approx(decomposed, rel=1e-10)
