"""Makes a comparison's runs: reads them all, refuses work that is hopeless, and then clears them side by side."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from mechanisms import tables
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing import fairness
from mechanisms.comparing.reading import Reader, RunMarket
from mechanisms.comparing.report import BidderResponse, ClearedRun, Comparison, RefusedRun, RunResponse
from mechanisms.comparing.request import MODELS, ComparisonRequest
from mechanisms.comparing.responding import ResponsePlan, plan_response
from mechanisms.comparing.specs import RunSpec, run_specs, under
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import RequestError, refusal, too_large
from mechanisms.core.numeric.cores import own_cores
from mechanisms.core.numeric.decimals import tidy, tidy_all
from mechanisms.core.progress import counted, run_receiver
from mechanisms.core.reply.allocations import count_winners
from mechanisms.core.reply.outcome import Outcome, benchmark_of
from mechanisms.core.request.market import Market
from mechanisms.core.request.validation import validate
from mechanisms.core.response import SETTLED, Goal
from mechanisms.core.serving.arrivals import TrafficMarket

MAX_RESPONSE_SECONDS = 600
_WORTH_A_THREAD = 20_000  # Values over all arrivals.


@dataclass(frozen=True)
class PreparedRun:
    """A run whose market has been read."""

    way: RunSpec
    fitted: RunMarket
    plan: ResponsePlan | None
    """None if no response was asked for."""

    @property
    def releases_the_gil(self) -> bool:
        """Whether most of its time goes on kernels."""
        market = self.fitted.market
        return isinstance(market, TrafficMarket) and (bool(self.plan) or market.arrivals_valued.sum() > _WORTH_A_THREAD)


def compare(request: object) -> Comparison:
    asked = validate(ComparisonRequest, request)
    common = _common_fields(asked.market)
    reader = Reader(asked.market | {"seed": common.seed_or_fresh()})
    ways = run_specs(asked, reader)
    runs = [_ready(way, reader, way.options.get("respond", asked.respond)) for way in ways]
    ready = [run for run in runs if isinstance(run, PreparedRun)]
    if not ready:
        _refuse_unreadable_tables(ways, reader.market)
    _refuse_hopeless(ready)

    width = min(len(ready), own_cores())
    threads = ThreadPoolExecutor(max(width, 1), "run")

    def started(run: PreparedRun | RefusedRun) -> Callable[[], ClearedRun | RefusedRun]:
        if isinstance(run, RefusedRun):
            return lambda: run
        if run.releases_the_gil and width > 1:
            return threads.submit(_finished, run, reader.market).result
        return lambda: _finished(run, reader.market)

    finished = []
    try:
        for result in counted(list(map(started, runs)), "runs"):
            finished.append(result())
            run_receiver.get()(finished[-1])
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
    return Comparison(common.release, reader.market["seed"], finished, asked.swept)


def _common_fields(market: Mapping[str, Any]) -> Market:
    try:
        return validate(Market, {"bidders": [], "seed": market.get("seed"), "version": market.get("version")})
    except RequestError as error:
        raise under(["market"], error) from None


def _ready(way: RunSpec, reader: Reader, goal: Goal | None) -> PreparedRun | RefusedRun:
    try:
        fitted = reader.read(way.mechanism, way.fields)
        if "tune" in way.options:
            _refuse_untunable(way.mechanism, fitted.market)
        return PreparedRun(way, fitted, goal and plan_response(way.mechanism, fitted, goal))
    except RequestError as error:
        return RefusedRun(way.label, way.mechanism.name, way.shown_options, error.detail)


def _refuse_untunable(mechanism: Mechanism, market: Market) -> None:
    if mechanism.tuner is None:
        tunable = ", ".join(name for name, entry in CATALOGUE.items() if entry.tuner)
        raise refusal("extra_forbidden", ["tune"], f'"tune" is for {tunable}, and {mechanism.name} has no scores.')
    if obstacle := mechanism.tuner.obstacle(market):
        raise refusal("untunable", ["tune"], obstacle)


def _refuse_unreadable_tables(ways: list[RunSpec], market: Mapping[str, Any]) -> None:
    """A table that no run can read is the request's fault, like JSON that cannot be parsed."""
    errors = []
    for model in dict.fromkeys(way.mechanism.request for way in ways):
        try:
            tables.build(model, market, MODELS)
            return
        except RequestError as error:
            errors.append(error)
    raise under(["market"], errors[0])


def _refuse_hopeless(ready: list[PreparedRun]) -> None:
    if (seconds := sum(run.plan.seconds for run in ready if run.plan)) > MAX_RESPONSE_SECONDS:
        msg = (
            f"The bidders' responses would take about {seconds / 60:,.0f} minutes of one core, and "
            f"the limit is {MAX_RESPONSE_SECONDS // 60}. List fewer `runs`, `sweep` fewer values, or send less "
            "traffic, with budgets to match."
        )
        raise too_large(["respond"], msg)


def _finished(ready: PreparedRun, given: Mapping[str, Any]) -> ClearedRun | RefusedRun:
    way = ready.way
    try:
        with ready.fitted.built.locating():
            run, outcome = _with_fixed_bids(way, ready.fitted)
            if ready.plan:
                run = _responded(run, ready.plan, [row.bidder for row in outcome.payments])
    except RequestError as error:
        return RefusedRun(way.label, way.mechanism.name, way.shown_options, error.detail)
    run.warnings[:0] = fairness.not_comparable(run.ignored, given)
    run.fair = not any(notice.type in fairness.UNRANKED for notice in run.warnings)
    return run


def _with_fixed_bids(way: RunSpec, fitted: RunMarket) -> tuple[ClearedRun, Outcome[Any]]:
    mechanism, market, notices = way.mechanism, fitted.market, []
    if mechanism.tuner and (margin := way.options.get("tune")) is not None:
        market, notices = mechanism.tuner.tuned(market, margin), [fairness.tuned_on_this_market(margin)]
    elif mechanism.tuner and mechanism.tuner.has_default_scores(market):
        notices = [fairness.untuned()]
    if getattr(market, "report", None) == "winners":
        market = market.model_copy(update={"report": "all"})  # A loser on this draw may still pay on average.
    outcome, guarantee = mechanism.clear(market), mechanism.guarantee(market)
    run = ClearedRun(
        way.label,
        mechanism.name,
        way.shown_options,
        *_figures(outcome),
        winners=count_winners(outcome),
        truthful=guarantee.truthful,
        guarantee=guarantee,
        benchmark=outcome.benchmark,
        warnings=notices + fitted.built.warnings_with(outcome.warnings),
        ignored=list(fitted.built.ignored),
    )
    return run, outcome


def _figures(outcome: Outcome[Any]) -> tuple[float, float, bool]:
    """The revenue and the welfare, and whether they are expected ones."""
    amounts = [row.expected_amount for row in outcome.payments if row.expected_amount is not None]
    values = [row.expected_value for row in outcome.payments if row.expected_value is not None]
    if len(amounts) < len(outcome.payments):
        return outcome.revenue, outcome.welfare, False
    return tidy(math.fsum(amounts)), tidy(math.fsum(values)), True


def _responded(run: ClearedRun, plan: ResponsePlan, bidder_ids: list[str]) -> ClearedRun:
    if plan.obstacle:
        return replace(run, warnings=[fairness.no_response(plan.obstacle), *run.warnings])
    if plan.adapt is None:
        return replace(
            run, response=RunResponse(run.revenue, 0.0, True, [BidderResponse(b, 1.0, 0.0) for b in bidder_ids])
        )
    adapted = plan.adapt()
    regret, figures = (
        tidy(adapted.regret_share),
        (tidy_all(each).tolist() for each in (adapted.multiplier, adapted.regret)),
    )
    response = RunResponse(run.revenue, regret, regret <= SETTLED, list(map(BidderResponse, adapted.names, *figures)))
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
    )
