"""The course of the clock, thinned to what a chart can use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints
from mechanisms.core.numeric.ranking import falling

MAX_POINTS = 64
MAX_SERIES = 12

StoppedBy = Literal["bid", "budget", "supply"]
"""`supply` means that she had both the money and the will for more when nothing was left for her."""


@dataclass
class ClockSeries:
    """One winner's progress."""

    bidder: str
    """The bidder's id."""
    clinched: list[float]
    """All that she had clinched by each of the clock's `prices`."""


@dataclass
class Clock:
    """What the largest winners had clinched as the price rose."""

    prices: list[float]
    """At most 64 of the prices at which something was clinched, from the lowest."""
    bidders: list[ClockSeries]
    """The 12 largest winners, in request order."""


def largest_winners(clinched: Floats | Ints) -> Ints:
    top = falling(clinched.astype(np.float64))[:MAX_SERIES]
    return np.sort(top[clinched[top] > 0])


def chart(ids: Sequence[str], shown: Ints, prices: Floats, clinched: FloatTable) -> Clock:
    """`clinched` has a row for each bidder in `shown` and a column for each price."""
    series = [
        ClockSeries(ids[i], tidy_all(row.copy()).tolist()) for i, row in zip(shown.tolist(), clinched, strict=True)
    ]
    return Clock(tidy_all(prices).tolist(), series)
