"""Runs on a log whose bids were made under today's rules, and the warnings of what such a log cannot tell."""

from dataclasses import replace
from typing import Any

import numpy as np

from mechanisms.advising.traffic import STREAM, Traffic
from mechanisms.comparing import fairness
from mechanisms.comparing.reading import own_lists
from mechanisms.comparing.report import ClearedRun, RefusedRun
from mechanisms.comparing.responding import ResponsePlan
from mechanisms.comparing.running import PreparedRun, finish, refused
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import quoted, refusal
from mechanisms.core.numeric.decimals import each_at_most, tidy_all
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.response import Goal
from mechanisms.position.stream_market import StreamMarket

_POOR_FIT = 0.05
_FEW_BELOW_FLOOR = 0.01
_MUCH_AT_BUDGETS, _MUCH_AT_FLOOR = 0.25, 0.1


def sells_a_stream(mechanism: Mechanism) -> bool:
    return STREAM.name in (mechanism.name, mechanism.sells_like)


def refuse_obstacle(plan: ResponsePlan | None) -> None:
    """`plan` is that of today's rules."""
    if plan and plan.obstacle:
        msg = f"`logged` infers values from how bidders respond to today's rules, but {plan.obstacle}."
        raise refusal("no_response", ["logged"], f"{msg} Leave that out, or `logged`.")


def judged_against(today: StreamMarket, run: PreparedRun | RefusedRun) -> PreparedRun | RefusedRun:
    """The run, with whatever keeps today's log from saying what it would earn."""
    if isinstance(run, RefusedRun):
        return run
    for name in own_lists(run.spec.fields):
        msg = f"With `logged`, values are inferred for the market's own traffic, so a run cannot set {quoted(name)}."
        return refused(run.spec, refusal("conflict", [name], msg))
    if not sells_a_stream(run.spec.mechanism):
        why = "it cannot take the values that are inferred from a log"
        notices = [notice for notice in run.notices if notice.type != "no_response"]
        return replace(run, plan=ResponsePlan(why), notices=[*notices, fairness.no_response(why)])
    if not each_at_most(today.bid_floors, _floors_per_click(run, today)).all() and _lacks_low_bids(today):
        msg = (
            "It lowers or ignores one of today's floors, and the log has next to no bids below those. Such bids were "
            "never logged, so what it would earn from them is not known."
        )
        return replace(run, notices=[*run.notices, Notice("below_logged_floor", msg)])
    return run


def finish_on(traffic: Traffic, run: PreparedRun) -> ClearedRun:
    """Finishes a run of that traffic, from the inferred values if it is logged."""
    if not (traffic.logged and run.goal and run.responds):
        return finish(run)
    cleared = finish(run, run.on(traffic.at_values(run.goal)))
    assert cleared.response
    factors = tidy_all(traffic.inferred(run.goal).value_factor).tolist()
    for bidder, factor in zip(cleared.response.bidders, factors, strict=True):
        bidder.value_factor = factor
    return cleared


def doubts(traffic: Traffic, today: ClearedRun, goal: Goal) -> list[Notice]:
    """What today's run shows about the inferred values, and so about every run."""
    assert today.response
    notices, logged, inferred = [], today.response.fixed_revenue, traffic.inferred(goal)
    if abs(today.revenue - logged) > _POOR_FIT * logged:
        msg = (
            f"Under today's rules, bidders who want `{goal}` would pay {today.revenue:,.6g}, and the log's bids pay "
            f"{logged:,.6g}. So these bidders do not seem to want that: try another `respond`, and check the rules."
        )
        notices.append(Notice("poor_fit", msg))
    sources = []
    if inferred.budget_bound_share > _MUCH_AT_BUDGETS:
        sources.append(f"{inferred.budget_bound_share:.0%} comes from bidders who spend nearly all of their budgets")
    if inferred.floor_bound_share > _MUCH_AT_FLOOR:
        sources.append(f"{inferred.floor_bound_share:.0%} comes from first-price bids that sit at the floor")
    if sources:
        msg = "Their values may be higher than their bids show, so higher floors may earn more than is shown."
        notices.append(Notice("values_at_least", f"Of today's revenue, {' and '.join(sources)}. {msg}"))
    return notices


def bids_as_values() -> Notice:
    msg = (
        "The log's bids are taken as its bidders' values. If they were made under these rules, and so are already "
        "shaded or paced, add `logged` to infer the values."
    )
    return Notice("bids_as_values", msg)


def _floors_per_click(run: PreparedRun, today: StreamMarket) -> Floats:
    """The run's floor for each of today's bids."""
    market: Any = run.read.market
    if isinstance(market, StreamMarket):
        return market.bid_floors
    quality = today.bid_qualities
    return np.divide(getattr(market, "reserve", 0.0), quality, out=np.full(len(quality), np.inf), where=quality > 0)


def _lacks_low_bids(today: StreamMarket) -> bool:
    bids = today.bids
    is_below = ~each_at_most(today.bid_floors, bids.value / today.bidders.floats("roi")[bids.bidder])
    arrivals = today.supply[bids.item]
    return bool(arrivals[is_below].sum() < _FEW_BELOW_FLOOR * arrivals.sum())
