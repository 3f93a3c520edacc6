"""The course of the clock, thinned to what a chart can use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mechanisms.core.decimals import tidy_all
from mechanisms.core.jit import Floats, FloatTable, Ints

MAX_POINTS = 64
MAX_SERIES = 12

StoppedBy = Literal["bid", "budget", "supply"]
"""`supply` means that she had both the money and the will for more when nothing was left for her."""


@dataclass
class ClockSeries:
    bidder: str
    clinched: list[float]


@dataclass
class Clock:
    """What the 12 largest winners had clinched by each of at most 64 prices at which something was sold."""

    prices: list[float]
    bidders: list[ClockSeries]


def largest_winners(clinched: Floats | Ints) -> Ints:
    top = np.argsort(-clinched, kind="stable")[:MAX_SERIES]
    return np.sort(top[clinched[top] > 0])


def chart(ids: Sequence[str], shown: Ints, prices: Floats, clinched: FloatTable) -> Clock:
    """`clinched` has a row for each bidder in `shown` and a column for each price."""
    series = [
        ClockSeries(ids[i], tidy_all(row.copy()).tolist()) for i, row in zip(shown.tolist(), clinched, strict=True)
    ]
    return Clock(tidy_all(prices).tolist(), series)
