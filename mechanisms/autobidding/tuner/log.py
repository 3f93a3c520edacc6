"""A log of values, a sample that stands for it, and a quick way to see who wins what in either."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mechanisms.autobidding.scores import MARGIN, Scores, fall
from mechanisms.autobidding.tuner.forecast import DRAWS, Trial
from mechanisms.core.numeric.decimals import TIE
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.request.market import Bids

SAMPLE_VALUES = 200_000

_LEAST_EXPONENT = -400  # Keeps a score above 0, however high the ROI.


@dataclass(frozen=True)
class Log:
    """The values on each arrival in turn: those of arrival j are at `start[j]:start[j + 1]`, by bidder."""

    start: Ints
    bidder: Ints
    value: Floats
    bidders: int

    @classmethod
    def of(cls, bids: Bids) -> Self:
        """Each item of `bids` arrives once."""
        order, start = grouped(np.arange(len(bids.item)), bids.item, int(bids.item.max(initial=-1)) + 1)
        return cls(np.unique(start), bids.bidder[order], bids.value[order], len(bids.start) - 1)

    def passes(self, effort: float, least: int, most: int) -> int:
        """How many passes over this log take about as long as one over `effort` values. A clock would not replay."""
        size = len(self.value) + 2 * len(self.start) + 10 * self.bidders
        return min(max(int(effort / size), least), most)

    def won(self, weight: Floats, spread: Floats, normals: Floats, margin: float = MARGIN) -> Floats:
        """The value on which each bidder ranks first, if a score is value x (`weight` + `spread` x normal)."""
        return _won(self.start, self.bidder, self.value, weight, spread, normals, margin)

    def revenue(self, scores: Scores, trial: Trial) -> float:
        """What the auction earns. A payment follows from the value first won, so nothing needs sorting or trimming."""
        budget, roi = trial.reports
        drop = fall(scores.family, scores.beta, roi)
        factor = (budget > 0) * np.exp(np.maximum(drop.min(initial=np.inf) - drop, _LEAST_EXPONENT))
        won = self.won(scores.weight * factor, scores.spread * factor, trial.normals)
        return float(np.minimum(won / roi, budget).sum())

    def sample(self) -> "Log":
        """About `SAMPLE_VALUES` of the values, on which each bidder's total is what it was on average.

        In a real log a few items hold most of the value, and a uniform sample would miss them. So an item's odds
        follow its largest share of any bidder's total, and its values are divided by those odds.
        """
        if len(self.value) <= SAMPLE_VALUES:
            return self
        share, sizes = self.value / np.bincount(self.bidder, self.value)[self.bidder], np.diff(self.start)
        odds = _odds(np.maximum.reduceat(share, self.start[:-1]), sizes)
        kept = DRAWS.uniforms("sample", len(odds)) < odds
        kept_values = kept.repeat(sizes)
        value = self.value[kept_values] / odds[kept].repeat(sizes[kept])
        return Log(np.append(0, np.cumsum(sizes[kept])), self.bidder[kept_values], value, self.bidders)


def _odds(importance: Floats, values: Ints) -> Floats:
    """Odds of at most 1, otherwise in proportion to `importance`, that keep `SAMPLE_VALUES` of the items' `values`."""
    order = np.argsort(-importance)
    # If the first k items are sure to be kept, the others share what room is left. The best k gives the highest rate.
    room = SAMPLE_VALUES - (np.cumsum(values[order]) - values[order])
    others = np.cumsum((importance * values)[order][::-1])[::-1]
    return np.minimum(importance * (room / others).max(), 1.0)


@kernel
def _won(
    start: Ints, bidder: Ints, value: Floats, weight: Floats, spread: Floats, normals: Floats, margin: float
) -> Floats:
    won = np.zeros(len(weight))
    for j in range(len(start) - 1):
        leader, top, beaten = start[j], 0.0, 0.0
        # Unsigned positions and no branches make this loop, which is most of tuning, several times quicker.
        for bid in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            i = np.uint64(bidder[bid])
            score = value[bid] * (weight[i] + spread[i] * normals[bid])
            ahead = score * (1 - TIE) > top
            leader += ahead * (np.int64(bid) - leader)
            beaten = max(beaten, ahead * top)
            top = max(top, score)
        if top > 0 and top >= beaten * (1 + margin):
            won[bidder[leader]] += value[leader]
    return won
