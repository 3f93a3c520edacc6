"""Scores that the seller gives as curves: points of ROI and score, joined by straight lines and flat outside them."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from mechanisms.core.errors import Location, refusal
from mechanisms.core.numeric.decimals import TIE, each_at_most, tidy_beside
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.numeric.masks import first
from mechanisms.core.request.columns import starts
from mechanisms.core.request.fields import Positive
from mechanisms.core.request.market import Model

MAX_POINTS = 10_000


class CurvePoint(Model):
    roi: Positive = Field(description="An ROI that a bidder may report, above that of the point before.")
    score: Positive = Field(description="What multiplies her scores at that ROI, at most that of the point before.")


Curve = Annotated[list[CurvePoint], Field(min_length=1, max_length=MAX_POINTS)]


class Curves(NamedTuple):
    """The points of all curves, end to end. Bidder i's are at `start[i]:end[i]`, which is empty if she has none."""

    start: Ints
    end: Ints
    roi: Floats
    score: Floats


def read_curves(shared: Curve | None, own: Sequence[Curve | None]) -> Curves:
    """Each bidder's `own` curve, or else the market's. Refuses a curve that is out of order."""
    curves = [curve or [] for curve in (shared, *own)]
    start = starts(curves)
    roi = np.array([point.roi for curve in curves for point in curve], np.float64)
    score = np.array([point.score for curve in curves for point in curve], np.float64)
    _refuse_disorder(start, roi, score)
    followed = np.where(np.diff(start)[1:] > 0, np.arange(1, len(curves)), 0)
    return Curves(start[followed], start[followed + 1], roi, score)


def _refuse_disorder(start: Ints, roi: Floats, score: Floats) -> None:
    """Curve 0 is the market's, and curve i + 1 is bidder i's."""
    curve = np.repeat(np.arange(len(start) - 1), np.diff(start))
    same_curve = curve[1:] == curve[:-1]

    def place(point: int, field: str) -> Location:
        number = int(curve[point])
        owner: Location = ["bidders", number - 1] if number else []
        return [*owner, "curve", point - int(start[number]), field]

    if (k := first(same_curve & each_at_most(roi[1:], roi[:-1]))) is not None:
        msg = f"A curve's ROIs must rise, but {roi[k + 1]:.14g} follows {roi[k]:.14g}. Give each once, lowest first."
        raise refusal("curve_order", place(k + 1, "roi"), msg)
    if (k := first(same_curve & ~each_at_most(score[1:], score[:-1]))) is not None:
        msg = (
            f"A curve's scores must never rise, but {score[k + 1]:.14g} follows {score[k]:.14g}. "
            "A bidder would gain by overstating her ROI."
        )
        raise refusal("curve_rises", place(k + 1, "score"), msg)


@kernel
def scores_on_curves(curves: Curves, roi: Floats) -> Floats:
    """Each bidder's curve at her `roi`, or 1 if she has none."""
    scores = np.ones(len(roi))
    for i in range(len(roi)):
        if curves.start[i] == curves.end[i]:
            continue
        left, right = curves.start[i], curves.end[i] - 1
        while right - left > 1:
            middle = (left + right) // 2
            left, right = (middle, right) if curves.roi[middle] <= roi[i] else (left, middle)
        # Rounded, since a steep piece would magnify a subtraction's error until scores that tie as decimals did not.
        past_left = tidy_beside(roi[i] - curves.roi[left], roi[i])
        to_right = tidy_beside(curves.roi[right] - roi[i], curves.roi[right])
        if to_right <= 0:
            scores[i] = curves.score[right]
        elif past_left <= 0:
            scores[i] = curves.score[left]
        else:
            scores[i] = (curves.score[left] * to_right + curves.score[right] * past_left) / (past_left + to_right)
    return scores


@kernel
def follow_curves(curves: Curves, roi: Floats, score: Floats, bidder: Ints, lead: Floats, highest_roi: Floats) -> None:
    """Sets `highest_roi` for the wins of bidders with curves: where her curve falls `lead` below her `score`.

    A lead is a logarithm. It becomes infinite where her curve never falls that far, as no ROI would lose the item.
    """
    for k in range(len(bidder)):
        i = bidder[k]
        if curves.start[i] == curves.end[i]:
            continue
        wins, loses = curves.start[i], curves.end[i]  # The last point that meets the bar, and the first that does not.
        while loses - wins > 1:
            middle = (wins + loses) // 2
            fallen = math.log(score[i] / curves.score[middle])
            wins, loses = (middle, loses) if fallen <= lead[k] + TIE * (1 + lead[k]) else (wins, middle)
        if loses == curves.end[i]:
            lead[k] = highest_roi[k] = np.inf
        else:
            spare = max(curves.score[wins] - score[i] * math.exp(-lead[k]), 0.0)
            along = spare / (curves.score[wins] - curves.score[loses])
            highest_roi[k] = max(curves.roi[wins] + along * (curves.roi[loses] - curves.roi[wins]), roi[i])
