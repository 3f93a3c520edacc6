"""Rank scores, and who has the highest on each item."""

import math
from typing import NamedTuple

import numpy as np

from mechanisms.autobidding.curves import follow_curves, scores_on_curves
from mechanisms.autobidding.market import DEFAULT_SPREAD, Family, RankScoreMarket
from mechanisms.core.numeric.decimals import TIE, ties
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.numeric.ranking import falling, grouped
from mechanisms.core.request.market import Bids

MARGIN = 1e-6
"""A score must beat an earlier bidder's by this share, or the loser of a tie would gain by understating her ROI."""

_LOG_MARGIN = math.log1p(MARGIN)


class Scores(NamedTuple):
    """A score is value x max(0, normal(weight, spread)) x a function of the ROI that falls as `family` and `beta` say.

    `weight` and `spread` have a row for each bidder. With item groups they have more, and `row` has each bid's.
    """

    family: Family
    beta: float
    weight: Floats
    spread: Floats
    row: Ints | None = None


def read_scores(market: RankScoreMarket, source: Ints | slice) -> Scores:
    """`source` picks the market's bids that the scores are for."""
    weight, spread, row = market.bidders.floats("weight"), market.bidders.floats("spread"), None
    if market.group_scores:
        owner = np.array([i for i, _, _ in market.group_scores])
        given = np.array([(score.weight, score.spread) for _, _, score in market.group_scores], np.float64).T
        weight, spread = (
            np.append(own, np.where(np.isnan(in_group), own[owner], in_group))
            for own, in_group in zip((weight, spread), given, strict=True)
        )
        row = _rows(market, owner)[source]
    return Scores(market.family, market.beta, weight, np.where(np.isnan(spread), DEFAULT_SPREAD * weight, spread), row)


def _rows(market: RankScoreMarket, owner: Ints) -> Ints:
    """Each bid's row: that of her score for its item's group, which come after the bidders' own, or else her own."""
    assert market.items
    bids, bidders = market.bids, len(market.bidders)
    scored = np.array([market.group_index[name] for _, name, _ in market.group_scores]) * bidders + owner
    wanted, order = market.items.codes("group")[bids.item] * bidders + bids.bidder, np.argsort(scored)
    nearest = order[np.searchsorted(scored[order], wanted).clip(max=len(order) - 1)]
    return np.where(scored[nearest] == wanted, bidders + nearest, bids.bidder)


def fall(family: Family, beta: float, roi: Floats) -> Floats:
    """What each ROI takes from the logarithm of a score."""
    return beta * (np.log(roi) if family == "power" else roi)


class Wins(NamedTuple):
    """The bids that rank first. Bidder i's are at `start[i]:start[i + 1]`, by falling `highest_roi`."""

    start: Ints
    bid: Ints
    highest_roi: Floats
    """The highest ROI that she could report and still rank first."""


def first_ranked(market: RankScoreMarket, bids: Bids, arrivals: int, source: Ints | slice, draws: Draws) -> Wins:
    """Who ranks first on each arrival, in each tier. `bids` are on arrivals, and repeat the market's at `source`."""
    scores, curves, priority = read_scores(market, source), market.curves, market.priority(draws)
    normals = draws.normals("rank scores", len(bids.value)) if scores.spread.any() else np.zeros(len(bids.value))
    base = _bases(bids.bidder if scores.row is None else scores.row, bids.value, scores.weight, scores.spread, normals)
    power, family_roi = market.family == "power", market.roi
    if curves:
        # A curve's score goes into her base, and she is given the ROI at which the family's own factor is 1.
        curve_score = scores_on_curves(curves, market.roi)
        base *= curve_score[bids.bidder]
        family_roi = np.where(curves.end > curves.start, 1.0 if power else 0.0, market.roi)
    contest, contests = _contests(bids, arrivals, market.tiers)
    entrants = priority[market.budget[priority] > 0]
    leader, lead = _leaders(entrants, bids.start, contest, base, family_roi, market.beta, power, contests)
    decided = np.flatnonzero(lead >= 0)
    won, lead = leader[decided], lead[decided]
    winner = bids.bidder[won]
    highest_roi = _highest_rois(winner, lead, market.roi, market.beta, power)
    if curves:
        follow_curves(curves, market.roi, curve_score, winner, lead, highest_roi)
    # A longer lead means a higher ROI. A lead's error is absolute, so 1 is added for ties to be judged that way.
    order, start = grouped(falling(1 + lead), winner, len(market.bidders))
    return Wins(start, won[order], highest_roi[order])


def _contests(bids: Bids, arrivals: int, tiers: Ints | None) -> tuple[Ints, int]:
    """The contest of each bid, and how many there are: one for each arrival and each tier that bids on it.

    What lower tiers have sold of an arrival scales a whole tier's scores alike, so all contests can be held at once.
    """
    if tiers is None:
        return bids.item, arrivals
    distinct, contest = np.unique(tiers[bids.bidder] * arrivals + bids.item, return_inverse=True)
    return contest, len(distinct)


@kernel
def _highest_rois(winner: Ints, lead: Floats, roi: Floats, beta: float, power: bool) -> Floats:
    """The ROI at which a score of the market's family would lose each lead."""
    highest = np.empty(len(winner))
    for k in range(len(winner)):
        highest[k] = roi[winner[k]] * math.exp(lead[k] / beta) if power else roi[winner[k]] + lead[k] / beta
    return highest


@kernel
def _bases(row: Ints, value: Floats, weight: Floats, spread: Floats, normals: Floats) -> Floats:
    """The part of each score that no report can change: value x the paper's alpha."""
    base = np.empty(len(value))
    for bid in range(len(value)):
        base[bid] = value[bid] * max(weight[row[bid]] + spread[row[bid]] * normals[bid], 0.0)
    return base


@kernel
def _leaders(
    entrants: Ints, start: Ints, contest: Ints, base: Floats, roi: Floats, beta: float, power: bool, count: int
) -> tuple[Ints, Floats]:
    """For each of `count` contests, the bid with the highest score, and its lead: log(score / the least score that
    would win), which is negative if nobody wins. `entrants` are the bidders who take part, in the order for ties.

    Scores can underflow, so bids are compared by the logarithm of their ratio. The scores themselves only serve to
    pass over the bids below `floor`, which is just under second place.
    """
    leader, lead = np.zeros(count, np.int64), np.full(count, -1.0)
    top_base, top_roi, top_score, floor = np.zeros(count), np.ones(count), np.zeros(count), np.zeros(count)
    for i in entrants:
        height = math.log(roi[i]) if power else roi[i]
        factor = math.exp(-beta * height) if abs(beta * height) < 300 else np.nan
        for bid in range(start[i], start[i + 1]):
            j, score = contest[bid], base[bid] * factor
            if score < floor[j] or base[bid] == 0:
                continue
            behind, error = 0.0 if ties(top_base[j], base[bid]) else np.log(top_base[j] / base[bid]), TIE
            if not ties(top_roi[j], roi[i]):
                top_height = math.log(top_roi[j]) if power else top_roi[j]
                behind += beta * (height - top_height)
                error *= 1 + beta * (abs(height) + abs(top_height))
            if behind < -error:
                lead[j] = -behind - _LOG_MARGIN if abs(behind + _LOG_MARGIN) > error else 0.0
                leader[j], top_base[j], top_roi[j] = bid, base[bid], roi[i]
                score, top_score[j] = top_score[j], score
            else:
                lead[j] = min(lead[j], behind if behind > error else 0.0)
            if 0.999 * score > floor[j]:
                floor[j] = 0.999 * score
    return leader, lead
