import random
from itertools import product

import numpy as np

from mechanisms.core.numeric.lottery import TICKETS, draw_in_forest, pick, winning_shares


def test_a_forest_draw_has_exact_odds_and_rounds_every_nodes_sum():
    rng, grid = random.Random(0), (np.arange(12) + 0.5) / 12
    for _ in range(12):
        labels = rng.sample(range(4), 4)
        left, right = np.array(labels[1:]), np.array([labels[rng.randrange(k)] for k in range(1, 4)])
        quarters = np.array([rng.randint(1, 4) for _ in left])
        sums = np.bincount([*left, *right], np.tile(quarters, 2)) / 4
        drawn = np.array(
            [draw_in_forest(left, right, quarters * TICKETS // 4, np.array(u)) for u in product(grid, repeat=4)]
        )
        assert (drawn.mean(axis=0) == quarters / 4).all()
        for draw in np.unique(drawn, axis=0):
            assert (abs(np.bincount([*left, *right], np.tile(draw, 2)) - sums) < 1).all()


def test_picks_follow_the_odds_and_never_an_odds_of_zero():
    assert np.bincount(pick(np.array([1, 0, 3]), (np.arange(8) + 0.5) / 8)).tolist() == [2, 0, 6]


def test_a_ticket_beyond_the_shares_wins_nothing():
    wins = [winning_shares(np.zeros(2, int), np.array([0.25, 0.5]), np.array([u])).tolist() for u in (0.1, 0.5, 0.9)]
    assert wins == [[1, 0], [0, 1], [0, 0]]
