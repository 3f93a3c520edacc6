"""Truthful prices for a bidder whose one private number is her bid, as steps up from her lowest bid.

A step up in influence costs between the two bids that it separates. Each row's payment is a variable in a unit of its
own, so these rows keep their precision where bids are orders of magnitude apart.
"""

import numpy as np

from mechanisms.bayesian.menus import MAX_VALUE_TO_BUDGET
from mechanisms.bayesian.priors.base import Cells
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.lp import Program

_STEEPEST = 2 * MAX_VALUE_TO_BUDGET


class Ladder:
    """`worth` has what all her influence is worth in each cell. Cells, and the columns here, are by rising bid."""

    def __init__(self, worth: Cells, budget: float, influence: Ints, payment: Ints) -> None:
        self.worth, self.influence, self.payment = worth, influence, payment
        self.unit = np.minimum(worth.mean, budget)

    def reward(self, lp: Program, welfare_weight: float) -> None:
        """Within a cell, influence rises with the bid, but never past the next cell's."""
        cells = self.worth
        above_low = np.append(0.0, (cells.odds * (cells.mean - cells.low))[:-1])
        lp.reward(self.influence, welfare_weight * (cells.odds * cells.low + above_low))
        lp.reward(self.payment, (1 - welfare_weight) * cells.odds * self.unit)

    def keep_influence_rising(self, lp: Program) -> None:
        step = np.arange(len(self.unit) - 1)
        lp.extend(lp.add(step, self.influence[:-1], 1.0, np.zeros(len(step))), step, self.influence[1:], -1.0)

    def forbid_stepping_down(self, lp: Program) -> None:
        """A step costs at most the higher bid. Only the bound has steeper ones, and is still a bound without them."""
        cell = np.flatnonzero(self.worth.high < _STEEPEST * self.unit)
        self._price_steps(lp, cell, self.worth.high[cell], 1 / self.unit[cell])

    def forbid_stepping_up(self, lp: Program) -> None:
        """A step costs at least the lower bid."""
        cell = 1 + np.flatnonzero(self.worth.low[:-1])
        low = self.worth.low[cell - 1]
        self._price_steps(lp, cell, low, -1 / np.maximum(self.unit[cell], low / _STEEPEST))

    def _price_steps(self, lp: Program, cell: Ints, rate: Floats, scale: Floats) -> None:
        """Rows of `scale` x (the step in payment - `rate` x the step in influence) <= 0."""
        row, rows = np.arange(len(cell)), lp.reserve(np.zeros(len(cell)))
        for end, sign in ((cell, scale), (cell - 1, -scale * (cell > 0))):
            lp.extend(rows, row, self.payment[end], sign * self.unit[end])
            lp.extend(rows, row, self.influence[end], -sign * rate)


def straightened(bid: Floats, influence: Floats, payment: Floats, budget: float) -> tuple[Floats, Floats]:
    """An exactly truthful ladder, from one that is so within the solver's tolerance. No influence is raised."""
    below = np.append(0.0, bid[:-1])
    gain = np.diff(np.minimum.accumulate(influence[::-1])[::-1], prepend=0.0)
    payment = np.minimum(np.cumsum(np.diff(payment, prepend=0.0).clip(below * gain, bid * gain)), budget)
    paid_for = np.divide(np.diff(payment, prepend=0.0), below, out=gain.copy(), where=below > 0)
    return np.cumsum(np.minimum(gain, paid_for)), payment
