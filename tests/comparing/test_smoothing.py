"""The curve through the shades that a log's bands show."""

import numpy as np
import pytest

from mechanisms.position.response.smoothing import Measured, shades_at

BIDS = np.linspace(1, 3, 9)


def curve(shades, samples, bids=BIDS):
    group = np.zeros(len(BIDS), int)
    return shades_at(Measured(group, BIDS, shades, np.full(len(BIDS), samples)), group[: len(bids)], np.array(bids))


def test_a_straight_line_stands_and_is_level_past_its_ends():
    line = 0.9 - 0.2 * BIDS
    assert curve(line, 5.0) == pytest.approx(line)
    assert curve(line, 5.0, [0.1, 1.1, 7]) == pytest.approx([0.7, 0.68, 0.3])


def test_a_zigzag_stands_only_if_it_was_measured_well():
    zigzag = 0.5 + 0.1 * (-1) ** np.arange(9)
    assert curve(zigzag, 20.0) == pytest.approx(np.full(9, 0.5), abs=0.03)
    assert curve(zigzag, 1e8) == pytest.approx(zigzag, abs=1e-3)


def test_each_group_is_smoothed_as_if_it_were_alone():
    rng = np.random.default_rng(1)
    group = rng.permutation(np.repeat([1, 2, 4, 5, 6], [7, 1, 2, 3, 12]))
    measured = Measured(group, *rng.uniform(0.1, 1, (2, 25)), rng.uniform(1, 500, 25))
    asked, bids = np.repeat(np.arange(-1, 9), 20), rng.uniform(0, 1.2, 200)
    together = shades_at(measured, asked, bids)
    for own in range(-1, 9):
        alone = shades_at(Measured(*(column[group == own] for column in measured)), asked, bids)
        assert together[asked == own] == pytest.approx(alone[asked == own])
        assert (together[asked == own] == 1).all() == (own not in group)
