"""Pacing multipliers: each scales a bidder's value / roi, to at most 1, so that she wins what her budget pays for."""

from collections.abc import Iterator

import numpy as np

from mechanisms.autobidding.tuner.forecast import DRAWS, Forecast, Reports
from mechanisms.autobidding.tuner.log import Log
from mechanisms.core.numeric.jit import Floats

_ROUNDS, _FEWEST_ROUNDS = 200, 30
_FIRST_STEP, _REFINING_STEP, _LAST_STEP = 0.5, 0.1, 0.003
_SPARE_NORMALS = 100_000


class Pacer:
    """Fits multipliers on one log."""

    def __init__(self, log: Log) -> None:
        self.log, self.rounds = log, log.passes(1.5e8, _FEWEST_ROUNDS, _ROUNDS)
        # Drawing normals costs more than a round does, so each round reads another stretch of one long list.
        self.normals = DRAWS.normals("pacing", len(log.value) + _SPARE_NORMALS)
        self.offsets = (DRAWS.uniforms("pacing offsets", self.rounds) * _SPARE_NORMALS).astype(np.int64)

    def fit(self, forecast: Forecast, spread: float, rough: Floats | None = None) -> Floats:
        """The multipliers for scores with this spread. `rough` ones, as from a sample, need only small steps."""
        pace, step = (np.ones(self.log.bidders), _FIRST_STEP) if rough is None else (rough, _REFINING_STEP)
        for tried, _ in self._rounds(forecast, spread, pace, step):
            pace = tried
        return pace

    def revenue_bound(self, budget: Floats, roi: Floats) -> float:
        """A bound on the revenue LP, from its dual: any multipliers give one, and fitted ones a close one."""
        reports = Reports(budget, roi)
        rounds = self._rounds(Forecast(reports, reports), 0.0, np.ones(self.log.bidders), _FIRST_STEP)
        duals = ((pace * won / roi + (1 - pace) * budget).sum() for pace, won in rounds)
        return float(min(budget.sum(), *duals))

    def _rounds(self, forecast: Forecast, spread: float, pace: Floats, step: float) -> Iterator[tuple[Floats, Floats]]:
        """Each round's multipliers, and the value that they win. The steps shrink, so that the noise averages out."""
        low, high = (reports.budget * reports.roi for reports in forecast)
        weight = (high > 0) / forecast.middle.roi
        for offset, size in zip(self.offsets, np.geomspace(step, _LAST_STEP, self.rounds), strict=True):
            won = self.log.won(pace * weight, pace * weight * spread, self.normals[offset:], margin=0.0)
            yield pace, won
            # One more item is worth giving her while the odds that she can still pay for it are above her multiplier.
            target = high - pace * (high - low)
            shortfall = np.divide(target, won, out=np.full(len(won), np.inf), where=won > 0)
            pace = np.minimum(pace * shortfall.clip(0.1, 3.0) ** size, 1.0)
