"""Floors by segment: one factor times each segment's scale, with the factor found by responding runs."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mechanisms.advising.traffic import STREAM
from mechanisms.comparing.reading import with_fields
from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.request.fields import LARGEST, SMALLEST
from mechanisms.core.response import NEGLIGIBLE, Goal
from mechanisms.position.response.search import RESPONDER
from mechanisms.position.stream_market import OTHER_SEGMENTS, StreamMarket

SEARCH_COST = 1.5
"""About what one search takes, in responding runs."""

_STEP, _GROWTH = 0.25, 1.35
_TURNED_DOWN = 0.9
"""The search stops rising once revenue is below this share of the best so far."""
_NARROWINGS, FINAL_NARROWINGS = 3, 6
"""Tries around the best factor: for floors that are only judged, and for those that are given out."""
_DIGITS = 3

Floors = dict[str, float]
"""By segment, with `OTHER_SEGMENTS` last."""


def with_floors(market: StreamMarket, floors: Floors) -> StreamMarket:
    return market.with_segment_floors(list(floors), np.array(list(floors.values())))


def revenue_of(market: StreamMarket, goal: Goal | None, roughly: bool = False) -> float:
    """With no `goal`, bids stay fixed."""
    if goal is None:
        return STREAM.clear(market).revenue
    return (RESPONDER.sketch if roughly else RESPONDER.estimate)(market, Draws(market.seed_or_fresh()), goal).revenue


class FloorSearch:
    """Both searches on one market, whose `values` are its bidders' values. No floors are tried twice."""

    def __init__(self, market: StreamMarket, goal: Goal | None, narrowings: int = _NARROWINGS) -> None:
        if goal == "profit" and market.pricing != "vcg":
            # Bidders who want profit pay about the same under any pricing, and under this one they do not shade.
            market = with_fields(market, {"increment": None, "pricing": "vcg"})
        self._market, self._goal, self._narrowings = market, goal, narrowings
        listed = market.segments
        own = dict(zip(listed.ids, listed.floats("reserve").tolist(), strict=True)) if listed else {}
        rest = own.pop(OTHER_SEGMENTS, 0.0)
        self._names = [name for name in dict.fromkeys([*market.item_segments.names, *own]) if name != OTHER_SEGMENTS]
        self._names.append(OTHER_SEGMENTS)
        self._own_floors = np.maximum([own.get(name, rest) for name in self._names], market.reserve)
        self._tops = _TopEntries.of(market)
        self._revenues: dict[bytes, float] = {}

    def by_segment(self) -> Floors:
        scales = dict(
            zip(self._market.item_segments.names, self._tops.scales(len(self._market.item_segments.names)), strict=True)
        )
        scales[OTHER_SEGMENTS] = self._tops.scale
        by_name = np.array([scales.get(name, self._tops.scale) for name in self._names])
        return self._named(self._floors(self._best_factor(by_name) * by_name))

    def one_for_all(self) -> tuple[float, Floors]:
        """The best single floor, and the floors that it makes where a segment's own is higher."""
        scales = np.full(len(self._names), self._tops.scale)
        wanted = self._best_factor(scales) * scales
        return max(float(self._rounded_up(wanted[:1])[0]), self._market.reserve), self._named(self._floors(wanted))

    def _best_factor(self, scales: Floats) -> float:
        highest = self._tops.most / scales.min()
        return best_factor(lambda factor: self._revenue(self._floors(factor * scales)), highest, self._narrowings)

    def _revenue(self, floors: Floats) -> float:
        if (key := floors.tobytes()) not in self._revenues:
            self._revenues[key] = revenue_of(with_floors(self._market, self._named(floors)), self._goal, roughly=True)
        return self._revenues[key]

    def _floors(self, wanted: Floats) -> Floats:
        return np.maximum(self._rounded_up(wanted), self._own_floors)

    def _rounded_up(self, floors: Floats) -> Floats:
        """To the `price_unit`, or with none to three digits."""
        unit = self._market.price_unit or 10 ** (np.floor(np.log10(np.maximum(floors, SMALLEST))) + 1 - _DIGITS)
        rounded = tidy_all(unit * np.ceil(floors / unit * (1 - NEGLIGIBLE)))
        return np.where(rounded < SMALLEST, 0.0, np.minimum(rounded, LARGEST))

    def _named(self, floors: Floats) -> Floors:
        return dict(zip(self._names, floors.tolist(), strict=True))


def best_factor(revenue: Callable[[float], float], highest: float, narrowings: int = _NARROWINGS) -> float:
    """Rises from 0 until revenue has clearly turned down, and then narrows in on the best. Of equals, the lowest."""
    tried = {0.0: revenue(0.0)}
    factor = 0.0
    while factor <= highest and tried[factor] >= _TURNED_DOWN * max(tried.values()):
        factor = max(factor + _STEP, factor * _GROWTH)
        tried[factor] = revenue(factor)
    for _ in range(narrowings):
        factors, best = sorted(tried), _lowest_best(tried)
        at = factors.index(best)
        # The wider gap is halved. Of like gaps the upper one, as revenue rises right up to a bid and then drops.
        below, above = factors[max(at - 1, 0)], factors[min(at + 1, len(factors) - 1)]
        beside = below if best - below > (above - best) * (1 + NEGLIGIBLE) else above
        tried[(best + beside) / 2] = revenue((best + beside) / 2)
    return _lowest_best(tried)


def _lowest_best(tried: dict[float, float]) -> float:
    most = max(tried.values())
    return min(factor for factor, revenue in tried.items() if revenue >= most * (1 - NEGLIGIBLE))


@dataclass(frozen=True)
class _TopEntries:
    """For each item that arrives and has a bid, the entry with the highest worth x quality."""

    log_worth: Floats
    """Of a click."""
    arrivals: Ints
    segment: Ints
    most: float
    """The highest worth of a click in any bid."""

    @classmethod
    def of(cls, market: StreamMarket) -> "_TopEntries":
        bids = market.bids
        worth = bids.value / market.bidders.floats("roi")[bids.bidder]
        score, top_score = worth * market.bid_qualities, np.zeros(len(market.supply))
        np.maximum.at(top_score, bids.item, score)
        is_top, top_worth = (score > 0) & (score == top_score[bids.item]), np.zeros(len(top_score))
        np.maximum.at(top_worth, bids.item[is_top], worth[is_top])
        counts = (top_worth > 0) & (market.supply > 0)
        return cls(
            np.log(top_worth[counts]), market.supply[counts], market.item_segments.code[counts], worth.max(initial=0)
        )

    @property
    def scale(self) -> float:
        """Of all the traffic: the geometric mean."""
        return math.exp(np.average(self.log_worth, weights=self.arrivals)) if len(self.arrivals) else 1.0

    def scales(self, segments: int) -> Floats:
        """Each segment's geometric mean, shrunk towards `scale` as far as its few auctions leave it in doubt."""
        group, off = self.segment + 1, self.log_worth - math.log(self.scale)  # Items with no segment are group 0.
        size = np.bincount(group, self.arrivals, segments + 1)
        mean = np.bincount(group, self.arrivals * off, segments + 1) / np.maximum(size, 1)
        total, groups = size.sum(), np.count_nonzero(size)
        if not 1 < groups < total:
            return np.full(segments, self.scale)
        # The variances within and between segments, by a one-way analysis of variance.
        within = np.sum(self.arrivals * (off - mean[group]) ** 2) / (total - groups)
        between = max(np.sum(size * mean**2) - (groups - 1) * within, 0) / (total - np.sum(size**2) / total)
        trust = np.divide(size * between, size * between + within, out=np.zeros(len(size)), where=size * between > 0)
        return self.scale * np.exp(trust * mean)[1:]
