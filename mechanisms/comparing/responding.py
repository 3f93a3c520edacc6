"""How the bidders of each kind of run respond to its rules, or why they do not."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing import merging, page
from mechanisms.comparing.reading import RunMarket
from mechanisms.core.entry import Mechanism
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.response import Adapted, Earnings, Goal
from mechanisms.core.serving.budgets import LiveMarket


@dataclass(frozen=True)
class ResponsePlan:
    """With neither an `obstacle` nor a way to `adapt`, no bidder has a reason to leave her stated bids."""

    obstacle: str | None = None
    adapt: Callable[[], Adapted] | None = None
    estimate: Callable[[], Earnings] | None = None
    """Over a period: what `adapt` would earn, found sooner because the regret is not measured."""
    seconds: float = 0.0
    ignored: list[str] = field(default_factory=list)


def plan_response(mechanism: Mechanism, read: RunMarket, goal: Goal) -> ResponsePlan:
    market: Any = read.market
    if getattr(market, "pacing", None) == "balance":
        return ResponsePlan("`balance` pacing reorders the bidders as their budgets run down")
    if mechanism.sells_like and (rules := mechanism.responds_under):
        mechanism = CATALOGUE[mechanism.sells_like]
        market = mechanism.read(read.built.request | rules | merging.items_with_segments(read.stream, market))
    if responder := mechanism.responder:
        if obstacle := responder.obstacle(market):
            return ResponsePlan(obstacle)
        arguments = market, Draws(market.seed_or_fresh()), goal
        adapt, estimate = partial(responder.adapt, *arguments), partial(responder.estimate, *arguments)
        return ResponsePlan(None, adapt, estimate, responder.seconds(market), _pacers(market))
    # `spend` is `value` with no bid above her worth, and in the runs that are left nobody would make one.
    wanted: Goal = "value" if goal == "spend" else goal
    if isinstance(market, LiveMarket) and (plan := _on_a_page(mechanism, market, wanted)):
        return plan
    if mechanism.guarantee(market).truthful == "no":
        return ResponsePlan("the run is not truthful for this market, and no response to it is worked out")
    if (assumed := mechanism.truthful_for) != wanted:
        return ResponsePlan(f"its guarantee is for bidders who want `{assumed}`, and these want `{goal}`")
    return ResponsePlan()


def _on_a_page(mechanism: Mechanism, market: Any, goal: Goal) -> ResponsePlan | None:
    """None where it is the guarantee that decides."""
    pricing = getattr(market, "pricing", None)
    if market.bidders.has("budget") or market.bidders.has("campaign"):
        why = "one page does not show what a budget or a campaign makes her bid, so send a period's queries"
        return ResponsePlan(why)
    if goal == "profit" and pricing == "gsp":
        adapt = partial(page.adapt, mechanism, market)
        return ResponsePlan(adapt=adapt, seconds=page.seconds(mechanism, market), ignored=_pacers(market))
    if goal == "profit" and pricing == "first-price":
        return ResponsePlan("at a first price on one page, the bids of those who want `profit` go round in a cycle")
    if goal == "value" and mechanism.value_bidders_stay(market):
        is_paced = (market.bidders.floats("pace") < 1).any()
        return ResponsePlan("a `pace` keeps bids below their values" if is_paced else None)
    return None


def _pacers(market: Any) -> list[str]:
    """The fields that a multiplier replaces."""
    even = market.pacing == "even" and "pacing" in market.model_fields_set
    return ["pacing"] * even + ["bidders.pace"] * market.bidders.has("pace")
