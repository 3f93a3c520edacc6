"""One run of a comparison. It is first prepared, which is quick and shows what it will cost, and then finished."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing import fairness
from mechanisms.comparing.reading import Reader, RunMarket, on_traffic
from mechanisms.comparing.report import BidderResponse, ClearedRun, RefusedRun, RunResponse
from mechanisms.comparing.responding import ResponsePlan, plan_response
from mechanisms.comparing.specs import RunSpec
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import RequestError, refusal
from mechanisms.core.numeric.decimals import tidy, tidy_all
from mechanisms.core.reply.allocations import count_winners
from mechanisms.core.reply.outcome import Notice, Outcome, benchmark_of
from mechanisms.core.request.market import Market
from mechanisms.core.response import SETTLED, Goal
from mechanisms.core.serving.arrivals import TrafficMarket

_WORTH_A_THREAD = 20_000  # Values over all arrivals.


@dataclass(frozen=True)
class PreparedRun:
    """A run whose market has been read."""

    spec: RunSpec
    read: RunMarket
    goal: Goal | None
    plan: ResponsePlan | None
    """None if no response was asked for."""
    notices: list[Notice] = field(default_factory=list)
    """The warnings that are known before it is cleared."""

    @property
    def is_fair(self) -> bool:
        return not any(notice.type in fairness.UNFAIR for notice in self.notices)

    @property
    def responds(self) -> bool:
        return self.plan is not None and self.plan.obstacle is None

    @property
    def releases_the_gil(self) -> bool:
        """Whether most of its time goes on kernels."""
        market = self.read.market
        return isinstance(market, TrafficMarket) and (bool(self.plan) or market.arrivals_valued.sum() > _WORTH_A_THREAD)

    def on(self, stream: Market, **changes: Any) -> "PreparedRun":
        """The same run on a stream that was made from its own, with other values or fewer arrivals."""
        read = on_traffic(self.spec.mechanism, self.read, stream, changes)
        return replace(self, read=read, plan=self.goal and plan_response(self.spec.mechanism, read, self.goal))


def prepare(spec: RunSpec, reader: Reader, usual_goal: Goal | None) -> PreparedRun | RefusedRun:
    goal = spec.options.get("respond", usual_goal)
    try:
        read = reader.read(spec.mechanism, spec.fields)
        if "tune" in spec.options:
            _refuse_untunable(spec.mechanism, read.market)
        plan = goal and plan_response(spec.mechanism, read, goal)
    except RequestError as error:
        return refused(spec, error)
    notices = fairness.not_comparable(read.built.ignored, reader.market)
    if plan and plan.obstacle:
        notices.append(fairness.no_response(plan.obstacle))
    if read.has_reserve_per_auction:
        notices.append(fairness.reserve_per_auction())
    return PreparedRun(spec, read, goal, plan, notices)


def refused(spec: RunSpec, error: RequestError) -> RefusedRun:
    return RefusedRun(spec.label, spec.mechanism.name, spec.shown_options, error.detail)


def finish(run: PreparedRun, at_values: PreparedRun | None = None) -> ClearedRun:
    """If the run's bids are not its bidders' values, they respond from those of `at_values`."""
    cleared, outcome = _with_fixed_bids(run)
    fixed_revenue, plan = cleared.revenue, (at_values or run).plan
    if plan and not plan.obstacle:
        if at_values and (plan.adapt is None or cleared.benchmark):
            cleared, outcome = _with_fixed_bids(at_values)
        cleared = _responded(cleared, plan, fixed_revenue, [row.bidder for row in outcome.payments])
    return replace(cleared, warnings=run.notices + cleared.warnings, fair=run.is_fair)


def revenue_of(run: PreparedRun) -> float:
    """Over a period, what `finish` would give as the revenue, or near it, with none of the rest."""
    return run.plan.estimate().revenue if run.plan and run.plan.estimate else _with_fixed_bids(run)[0].revenue


def _refuse_untunable(mechanism: Mechanism, market: Market) -> None:
    if mechanism.tuner is None:
        tunable = ", ".join(name for name, entry in CATALOGUE.items() if entry.tuner)
        raise refusal("extra_forbidden", ["tune"], f'"tune" is for {tunable}, and {mechanism.name} has no scores.')
    if obstacle := mechanism.tuner.obstacle(market):
        raise refusal("untunable", ["tune"], obstacle)


def _with_fixed_bids(run: PreparedRun) -> tuple[ClearedRun, Outcome[Any]]:
    spec, built = run.spec, run.read.built
    mechanism, market, notices = spec.mechanism, run.read.market, []
    if mechanism.tuner and (margin := spec.options.get("tune")) is not None:
        market, notices = mechanism.tuner.tuned(market, margin), [fairness.tuned_on_this_market(margin)]
    elif mechanism.tuner and mechanism.tuner.has_default_scores(market):
        notices = [fairness.untuned()]
    if getattr(market, "report", None) == "winners":
        market = market.model_copy(update={"report": "all"})  # A loser on this draw may still pay on average.
    outcome, guarantee = mechanism.clear(market), mechanism.guarantee(market)
    cleared = ClearedRun(
        spec.label,
        mechanism.name,
        spec.shown_options,
        *_figures(outcome),
        winners=count_winners(outcome),
        truthful=guarantee.truthful,
        guarantee=guarantee,
        benchmark=outcome.benchmark,
        warnings=notices + built.warnings_with(outcome.warnings),
        ignored=list(built.ignored),
        fill=mechanism.fill(outcome.details),
    )
    return cleared, outcome


def _figures(outcome: Outcome[Any]) -> tuple[float, float, bool]:
    """The revenue and the welfare, and whether they are expected ones."""
    amounts = [row.expected_amount for row in outcome.payments if row.expected_amount is not None]
    values = [row.expected_value for row in outcome.payments if row.expected_value is not None]
    if len(amounts) < len(outcome.payments):
        return outcome.revenue, outcome.welfare, False
    return tidy(math.fsum(amounts)), tidy(math.fsum(values)), True


def _responded(run: ClearedRun, plan: ResponsePlan, fixed_revenue: float, bidder_ids: list[str]) -> ClearedRun:
    if plan.adapt is None:
        unmoved = [BidderResponse(name, 1.0, 0.0) for name in bidder_ids]
        return replace(run, response=RunResponse(fixed_revenue, 0.0, True, unmoved))
    adapted = plan.adapt()
    regret = tidy(adapted.regret_share)
    columns = (tidy_all(each).tolist() for each in (adapted.multiplier, adapted.regret))
    response = RunResponse(fixed_revenue, regret, regret <= SETTLED, list(map(BidderResponse, adapted.names, *columns)))
    benchmark = run.benchmark and benchmark_of(
        run.benchmark.objective, getattr(adapted, run.benchmark.objective), run.benchmark.bound
    )
    return replace(
        run,
        revenue=adapted.revenue,
        welfare=adapted.welfare,
        winners=adapted.winners,
        benchmark=benchmark,
        warnings=[fairness.unsettled(regret)] * (not response.settled) + run.warnings,
        ignored=run.ignored + plan.ignored,
        response=response,
        fill=None if run.fill is None else adapted.fill,
    )
