"""A smooth curve through the shades that a bidder's bands show, each of which is noisy.

Noise does not cancel out: it scatters her values, and too many of them then seem to reach a high floor.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.jit import Floats, Ints

_STIFFNESS = 10.0
"""What a bend costs, beside a miss of one standard error, where her bids run from 0 to 1."""
_LEAST_GAP = 0.01
_EXTREME_SHADE = 0.02


class Measured(NamedTuple):
    """By band. Each group, which is one account in one segment, gets a curve of its own."""

    group: Ints
    bid: Floats
    shade: Floats
    samples: Floats


def shades_at(measured: Measured, group: Ints, bid: Floats) -> Floats:
    """The curve of each `group` at each `bid`. It is level past its ends, and 1 if nothing was measured."""
    if not len(measured.group):
        return np.ones(len(bid))
    order = np.lexsort((measured.bid, measured.group))
    bands = Measured._make(column[order] for column in measured)
    groups, first, count = np.unique(bands.group, return_index=True, return_counts=True)
    lowest, highest = bands.bid[first], bands.bid[first + count - 1]
    span = np.where(highest > lowest, highest - lowest, np.inf)

    def place(curve: Ints, bid: Floats) -> Floats:
        """All the curves stand on one line, the k-th from 2k to 2k + 1."""
        return 2.0 * curve + np.clip((bid - lowest[curve]) / span[curve], 0, 1)

    of_band, of_bid = np.repeat(np.arange(len(groups)), count), np.searchsorted(groups[:-1], group)
    places = place(of_band, bands.bid)
    shades = np.interp(place(of_bid, bid), places, _spline(of_band, places, bands.shade, bands.samples))
    return np.where(groups[of_bid] == group, np.maximum(shades, _EXTREME_SHADE), 1.0)


def _spline(curve: Ints, place: Floats, shade: Floats, samples: Floats) -> Floats:
    """The shades with the least sum of squared misses and bends."""
    if len(shade) < 3:
        return shade
    from scipy import sparse  # Slow to import, and most calls never need it.
    from scipy.sparse.linalg import spsolve

    mean = np.bincount(curve, shade * samples) / np.bincount(curve, samples)
    mean = np.clip(mean, _EXTREME_SHADE, 1 - _EXTREME_SHADE)
    precision = samples / (mean * (1 - mean))[curve] ** 2
    gap = np.maximum(np.diff(place), _LEAST_GAP)
    before, after = gap[:-1], gap[1:]
    weights = np.array([1 / before, -1 / before - 1 / after, 1 / after]) * np.sqrt(2 / (before + after))
    bends = sparse.diags_array(weights * (curve[:-2] == curve[2:]), offsets=[0, 1, 2], shape=(len(before), len(shade)))
    return spsolve((sparse.diags_array(precision) + _STIFFNESS * bends.T @ bends).tocsc(), precision * shade)
