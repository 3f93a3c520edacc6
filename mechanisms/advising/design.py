"""The design of `position-stream`: floors by segment, judged on traffic that they were not fitted to."""

import math
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np
from pydantic import Field

from mechanisms import tables
from mechanisms.advising import logged
from mechanisms.advising.floors import FINAL_NARROWINGS, SEARCH_COST, Floors, FloorSearch, revenue_of, with_floors
from mechanisms.advising.margins import SPLIT_COST, gain_of, margin_of
from mechanisms.advising.summary import give_or_take, money, percent, sentence
from mechanisms.advising.traffic import STREAM, Traffic
from mechanisms.comparing import fairness
from mechanisms.comparing.reading import RunMarket, with_fields
from mechanisms.comparing.report import ClearedRun
from mechanisms.comparing.request import Splits, check_splits
from mechanisms.comparing.responding import plan_response
from mechanisms.comparing.running import PreparedRun
from mechanisms.comparing.specs import RunSpec
from mechanisms.comparing.spreading import Call, Task, refuse_hopeless, side_by_side
from mechanisms.core.numeric.decimals import tidy, tidy_beside
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.progress import counted
from mechanisms.core.reply.outcome import Design, Notice
from mechanisms.core.request.fields import Flag
from mechanisms.core.response import Goal
from mechanisms.position.market import Pacing
from mechanisms.position.stream_market import StreamMarket

_ONE_FLOOR_SPLITS = 2
"""How far one floor falls short of floors by segment differs little between splits, so only these measure it."""


class FloorsRequest(StreamMarket):
    """A period's traffic under today's rules. Floors are only raised, so those that it has stay in force."""

    respond: Goal = Field("profit", description="What the bidders want, as in a comparison.")
    logged: Flag = Field(
        False,
        description="The bids were made under these rules. Values are inferred from them, and `pacing` defaults to "
        "`none`.",
    )
    splits: Splits = 5
    pacing: Pacing | None = Field(  # type: ignore[assignment]
        None, description="For the bids as they are sent. By default `none` with `logged`, and else `even`."
    )

    def check(self) -> None:
        check_splits(self.splits)
        super().check()


@dataclass
class DesignedFloor:
    id: str
    """The segment. `*` is for all other traffic."""
    reserve: float
    """Its floor per click, which is never below the market's own `reserve` or its floor for that segment."""


@dataclass(kw_only=True)
class FloorsDesign(Design):
    """Floors for the request's `segments`. `expected_revenue` is what they earn on this traffic once bidders have
    responded, and `bound` is what the best ads for each page are worth to their bidders."""

    seed: int
    """Send it with the same request to get this design again."""
    segments: list[DesignedFloor]
    """In order of first appearance, and then `*`. The list goes back into a request as it is."""
    gain: float | None
    """With those floors, on this traffic, against the market as it was sent. Null if that earns nothing."""
    fill: float | None
    """With those floors, the share of the auctions that sell a slot."""
    held_out_gain: float | None
    """The mean gain of floors that were fitted to one half of the traffic, on the other. This is the figure to trust.
    Null with no `splits`, or if a half earns nothing today."""
    margin: float | None
    """On other traffic like this, the gain is within this much of `held_out_gain` 19 times in 20, if bidders are as
    assumed."""
    one_reserve: float
    """The best single floor for all the traffic."""
    one_reserve_gain: float | None
    """The held-out gain of a single floor."""
    summary: str = ""
    """One sentence: what the floors gain, and what makes that doubtful."""


class _Fit(NamedTuple):
    floors: Floors
    one_reserve: float
    run: ClearedRun


class _HeldOut(NamedTuple):
    gain: float | None
    """Of floors by segment. None if the half earns nothing today."""
    lead: float | None
    """How much of that one floor does not gain, if that was measured."""


def design_floors(asked: FloorsRequest) -> FloorsDesign:
    seed = asked.seed_or_fresh()
    pacing = asked.pacing or ("none" if asked.logged else "even")
    traffic = Traffic(with_fields(asked, {"seed": seed, "benchmark": False, "pacing": pacing}), asked.logged)
    today = _prepared(traffic.market, asked.respond)
    if asked.logged:
        logged.refuse_obstacle(today.plan)
    goal = asked.respond if today.responds else None
    runs = 2 + 2 * SEARCH_COST + asked.splits * (2 * SEARCH_COST + 3 * SPLIT_COST)
    refuse_hopeless(runs * today.plan.seconds if today.plan else 0, ["splits"], "Ask for fewer `splits`")

    at_values = traffic.at_values(goal)
    held_out = [partial(_held_out, traffic, goal, split, side) for split in range(asked.splits) for side in (0, 1)]
    work: list[Call] = [
        partial(_fit, traffic, asked.respond, goal),
        partial(logged.finish_on, traffic, today),
        *held_out,
    ]
    with side_by_side(list(map(Task, work))) as results:
        fit, before, *halves = (result() for result in counted(results, "steps"))

    doubts = logged.doubts(traffic, before, asked.respond) if asked.logged else []
    held_out_gain, one_reserve_gain = _mean_gains(halves)
    design = FloorsDesign(
        bound=max(_best_worth(at_values), fit.run.revenue),
        expected_revenue=fit.run.revenue,
        warnings=list({notice.type: notice for notice in (*before.warnings, *fit.run.warnings, *doubts)}.values()),
        seed=seed,
        segments=[DesignedFloor(*row) for row in fit.floors.items()],
        gain=gain_of(fit.run.revenue, before.revenue),
        fill=fit.run.fill,
        held_out_gain=held_out_gain,
        margin=margin_of([half.gain for half in halves]),
        one_reserve=fit.one_reserve,
        one_reserve_gain=one_reserve_gain,
    )
    if design.held_out_gain is not None and design.held_out_gain <= (design.margin or 0):
        msg = "On traffic that they were not fitted to, these floors gain no more than their margin. Keep today's."
        design.warnings.append(Notice("no_gain", msg))
    return summarised(design)


def summarised(design: FloorsDesign) -> FloorsDesign:
    """With the `summary` that its figures and warnings call for."""
    warned = {notice.type for notice in design.warnings}
    caveats = ["bids are unsettled"] * ("unsettled" in warned)
    if design.gain is None and not design.expected_revenue:
        claim = "This traffic earns nothing, with floors or without"
    elif design.gain is None:
        claim = f"These floors earn {design.expected_revenue:,.6g} on this traffic, where today's rules earn nothing"
    elif design.held_out_gain is None or design.one_reserve_gain is None:
        claim = f"These floors gain {percent(design.gain)} on the traffic that they were fitted to"
        caveats.insert(0, "they were judged on no other")
    else:
        held_out = (
            f"{percent(design.held_out_gain)} on traffic that they were not fitted to{give_or_take(design.margin)}"
        )
        claim = f"These floors gain {held_out}"
        if "no_gain" in warned:
            claim = f"No floors clearly beat today's: the best that were found gain {held_out}"
        elif len(design.segments) > 1:
            claim += f", where one floor of {money(design.one_reserve)} gains {percent(design.one_reserve_gain)}"
    return replace(design, summary=sentence(claim, caveats, design.warnings))


def _prepared(market: StreamMarket, goal: Goal) -> PreparedRun:
    read = RunMarket(tables.Built(None), market, {})
    plan = plan_response(STREAM, read, goal)
    notices = [fairness.no_response(plan.obstacle)] if plan.obstacle else []
    return PreparedRun(RunSpec.of(STREAM, {}), read, goal, plan, notices)


def _fit(traffic: Traffic, asked_goal: Goal, goal: Goal | None) -> _Fit:
    """The floors for the whole traffic, and a full run with them."""
    search = FloorSearch(traffic.at_values(goal), goal, FINAL_NARROWINGS)
    floors = search.by_segment()
    run = _prepared(with_floors(traffic.market, floors), asked_goal)
    return _Fit(floors, search.one_for_all()[0], logged.finish_on(traffic, run))


def _held_out(traffic: Traffic, goal: Goal | None, split: int, side: int) -> _HeldOut:
    """Fits floors to one side of the split, and judges them on the other."""
    halves = traffic.halves(split)
    search, other = FloorSearch(halves[side].at_values(goal), goal), halves[1 - side].at_values(goal)
    by_segment, today = search.by_segment(), revenue_of(other, goal)
    gain = gain_of(revenue_of(with_floors(other, by_segment), goal), today)
    if gain is None or split >= _ONE_FLOOR_SPLITS:
        return _HeldOut(gain, None)
    if (one := search.one_for_all()[1]) == by_segment:
        return _HeldOut(gain, 0.0)
    return _HeldOut(gain, gain - (revenue_of(with_floors(other, one), goal) / today - 1))


def _mean_gains(halves: list[_HeldOut]) -> tuple[float | None, float | None]:
    """Of floors by segment, and of one floor."""
    gains = [half.gain for half in halves if half.gain is not None]
    if not gains or len(gains) < len(halves):
        return None, None
    gain, lead = fmean(gains), fmean(half.lead for half in halves if half.lead is not None)
    return tidy_beside(gain, 1.0) + 0.0, tidy_beside(gain - lead, 1.0) + 0.0


def _best_worth(market: StreamMarket) -> float:
    """Of each page's best ads in their best order, whatever the budgets. No bidder pays more than her worth."""
    bids, ctr = market.bids, market.page[1]
    worth = bids.value / market.bidders.floats("roi")[bids.bidder] * market.bid_qualities
    order, start = grouped(np.argsort(-worth), bids.item, len(market.supply))
    item = bids.item[order]
    place = np.arange(len(order)) - start[item]
    shown = place < len(ctr)
    return tidy(math.fsum(worth[order[shown]] * ctr[place[shown]] * market.supply[item[shown]]) / market.per)
