"""Finds good scores of three kinds, each by moving beta and the spread along a grid while the revenue rises."""

import functools
from collections.abc import Callable
from itertools import product

import numpy as np

from mechanisms.autobidding.market import Family
from mechanisms.autobidding.scores import Scores, fall
from mechanisms.autobidding.tuner.forecast import Forecast
from mechanisms.autobidding.tuner.log import Log
from mechanisms.autobidding.tuner.pacing import Pacer
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.request.fields import LARGEST, SMALLEST

_STEEPNESS = (0.001, 0.01, 0.03, 0.1, 0.2, 0.35, 0.6, 1.0, 1.6)
"""Beta for `power`. For `exponential` it is divided by the usual ROI, so the grid suits any unit of value."""
_SPREADS = (0.0, 0.005, 0.015, 0.04, 0.08, 0.15, 0.3, 0.6)
"""As shares of the weight."""
_STARTS = list(product((1, 5, 7), (1, 3, 5)))

_Cell = tuple[int, int]


def candidates(log: Log, forecast: Forecast, family: Family) -> list[Scores]:
    """The best scores found with equal weights, with pacing fitted to each spread, and with pacing fitted to none."""
    sample = log.sample()
    grid, pacer = _Grid(sample, forecast, family), Pacer(sample)
    paced = functools.cache(functools.partial(pacer.fit, forecast))
    # Pacing follows the accidents of a sample, so it is finished on the whole log.
    finisher = None if sample is log else Pacer(log)

    def best_paced(noisy: bool) -> Scores:
        beta, spread = grid.best(lambda spread: paced(noisy * spread))
        pace = paced(noisy * spread)
        return grid.scores(beta, spread, finisher.fit(forecast, noisy * spread, pace) if finisher else pace)

    found = [grid.scores(*grid.best(lambda _: None), None), best_paced(noisy=True), best_paced(noisy=False)]
    return [scores._replace(weight=_short(scores.weight, 6), spread=_short(scores.spread, 6)) for scores in found]


class _Grid:
    def __init__(self, log: Log, forecast: Forecast, family: Family) -> None:
        self.log, self.family, self.roi = log, family, forecast.middle.roi
        unit = float(np.median(self.roi)) if family == "exponential" and log.bidders else 1.0
        self.betas = _short(np.clip(np.divide(_STEEPNESS, unit), SMALLEST, LARGEST), 3).tolist()
        self.trials = list(forecast.trials("search", log.passes(2e6, 3, 40), len(log.value)))

    def best(self, pacing: Callable[[float], Floats | None]) -> tuple[float, float]:
        """A beta and spread that no neighbour beats. `pacing` gives a spread's multipliers; None is equal weights."""

        @functools.cache
        def earned(cell: _Cell) -> float:
            beta, spread = self.betas[cell[0]], _SPREADS[cell[1]]
            scores = self.scores(beta, spread, pacing(spread))
            return sum(self.log.revenue(scores, trial) for trial in self.trials)

        here = max(_STARTS, key=earned)
        while (better := max([here, *_neighbours(here)], key=earned)) != here:
            here = better
        return self.betas[here[0]], _SPREADS[here[1]]

    def scores(self, beta: float, spread: float, pace: Floats | None) -> Scores:
        """At her forecast ROI, a paced bidder's score is in proportion to her multiplier x value / roi."""
        weight = np.ones(len(self.roi))
        if pace is not None and len(pace):
            logarithm = np.log(pace / self.roi) + fall(self.family, beta, self.roi)
            weight = np.exp(np.clip(logarithm - np.median(logarithm), -40, 40))  # Within what a request may hold.
        return Scores(self.family, beta, weight, weight * spread)


def _neighbours(cell: _Cell) -> list[_Cell]:
    near = product(range(cell[0] - 1, cell[0] + 2), range(cell[1] - 1, cell[1] + 2))
    return [(row, column) for row, column in near if 0 <= row < len(_STEEPNESS) and 0 <= column < len(_SPREADS)]


def _short(numbers: Floats, digits: int) -> Floats:
    return np.array([float(f"{number:.{digits}g}") for number in numbers.tolist()], np.float64)
