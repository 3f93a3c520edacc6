"""From a comparison's request to its prepared runs, each with the traffic that it is inferred from and cut from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

from mechanisms import tables
from mechanisms.advising import logged
from mechanisms.advising.margins import SPLIT_COST
from mechanisms.advising.traffic import STREAM, Traffic
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing.reading import Reader, own_lists
from mechanisms.comparing.report import RefusedRun
from mechanisms.comparing.request import MODELS, ComparisonRequest
from mechanisms.comparing.running import PreparedRun, prepare
from mechanisms.comparing.specs import RunSpec, automatic_specs, listed_specs, swept_specs, under
from mechanisms.comparing.spreading import refuse_hopeless
from mechanisms.core.errors import RequestError
from mechanisms.core.request.market import Market
from mechanisms.core.request.validation import validate
from mechanisms.position.stream_market import StreamMarket

TODAY = "today"


@dataclass(frozen=True)
class ComparisonPlan:
    release: str
    seed: int
    runs: list[PreparedRun | RefusedRun]
    traffic: list[Traffic | None]
    """By run. None if it sells no stream, or neither `logged` nor `splits` needs it."""


def plan_comparison(asked: ComparisonRequest) -> ComparisonPlan:
    """Reads every run's market, and refuses work that is hopeless before any is done."""
    common = _common_fields(asked.market)
    seed = common.seed_or_fresh()
    reader = Reader(tables.held(asked.market) | {"seed": seed}, asked.logged)
    shared = _market_traffic(asked, reader) if asked.logged or asked.splits else None
    runs = _runs_on_a_log(asked, reader, shared.market) if shared and asked.logged else _runs(asked, reader)
    prepared = [run for run in runs if isinstance(run, PreparedRun)]
    seconds = sum(run.plan.seconds * (1 + run.is_fair * asked.splits * SPLIT_COST) for run in prepared if run.plan)
    refuse_hopeless(
        seconds, ["respond"], f"List fewer `runs`{' or `splits`' * bool(asked.splits)}, `sweep` fewer values"
    )
    return ComparisonPlan(common.release, seed, runs, [shared and _traffic_of(run, shared, reader) for run in runs])


def _common_fields(market: Mapping[str, Any]) -> Market:
    try:
        return validate(Market, {"bidders": [], "seed": market.get("seed"), "version": market.get("version")})
    except RequestError as error:
        raise under(["market"], error) from None


def _market_traffic(asked: ComparisonRequest, reader: Reader) -> Traffic:
    try:
        return Traffic(cast(StreamMarket, reader.read(STREAM, {}).market), asked.logged)
    except RequestError as error:
        if (fault := error.detail[0]).type == "missing":
            fault.msg += f" With `{'logged' if asked.logged else 'splits'}`, the market is one for {STREAM.name}."
        raise under(["market"], error) from None


def _traffic_of(run: PreparedRun | RefusedRun, shared: Traffic, reader: Reader) -> Traffic | None:
    if isinstance(run, RefusedRun) or not logged.sells_a_stream(run.spec.mechanism):
        return None
    if not (lists := own_lists(run.spec.fields)):
        return shared
    try:
        market = run.read.market if run.spec.mechanism is STREAM else reader.read(STREAM, lists).market
    except RequestError:  # Its own lists have fields that a stream lacks.
        return None
    return Traffic(cast(StreamMarket, market), logged=False)


def _runs(asked: ComparisonRequest, reader: Reader) -> list[PreparedRun | RefusedRun]:
    specs = swept_specs(asked, listed_specs(asked) or automatic_specs(asked, reader, CATALOGUE.values()))
    runs = [prepare(spec, reader, asked.goal) for spec in specs]
    if all(isinstance(run, RefusedRun) for run in runs):
        _refuse_unreadable_tables(specs, reader.market)
    return [
        replace(run, notices=[*run.notices, logged.bids_as_values()])
        if isinstance(run, PreparedRun) and run.responds and run.read.built.is_log
        else run
        for run in runs
    ]


def _runs_on_a_log(asked: ComparisonRequest, reader: Reader, market: StreamMarket) -> list[PreparedRun | RefusedRun]:
    def prepared(spec: RunSpec) -> PreparedRun | RefusedRun:
        return logged.judged_against(market, prepare(spec, reader, asked.goal))

    def is_fair(spec: RunSpec) -> bool:
        return isinstance(run := prepared(spec), PreparedRun) and run.is_fair

    today = prepare(RunSpec.of(STREAM, {}, TODAY), reader, asked.goal)
    assert isinstance(today, PreparedRun)  # Its market has been read.
    logged.refuse_obstacle(today.plan)
    if not (specs := listed_specs(asked)):
        specs = automatic_specs(asked, reader, filter(logged.sells_a_stream, CATALOGUE.values()))
        if specs[0].mechanism is STREAM:  # It has today's own options, which only a sweep makes worth running again.
            specs[:1] = [RunSpec.of(STREAM, {})] * bool(asked.sweep)
        if len(market.page[1]) == 1 and not market.increment and asked.swept not in ("slots", "increment"):
            same_again = "gsp" if market.pricing == "vcg" else "vcg"  # With one slot both are the second price.
            specs = [spec for spec in specs if spec.options.get("pricing") != same_again]
        specs = list(filter(is_fair, specs))
    return [today, *map(prepared, swept_specs(asked, specs))]


def _refuse_unreadable_tables(specs: list[RunSpec], market: Mapping[str, Any]) -> None:
    """A table that no run can read is the request's fault, like JSON that cannot be parsed."""
    errors = []
    for model in dict.fromkeys(spec.mechanism.request for spec in specs):
        try:
            tables.build(model, market, MODELS)
            return
        except RequestError as error:
            errors.append(error)
    raise under(["market"], errors[0])
