"""One market, cleared in several ways on one seed."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args

import orjson
from pydantic import ConfigDict, Field

from mechanisms import tables
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import Fault, Location, RequestError, did_you_mean, quoted, refusal
from mechanisms.core.guarantee import Guarantee, Truthful
from mechanisms.core.numeric.decimals import tidy
from mechanisms.core.progress import counted
from mechanisms.core.reply.allocations import count_winners
from mechanisms.core.reply.outcome import Benchmark, Notice, Outcome, Reply
from mechanisms.core.request.market import Market, Model, Request
from mechanisms.core.request.pruning import belongs_to_other_mechanism, pruned, refuse_unknown
from mechanisms.core.request.validation import validate
from mechanisms.core.version import VERSION

MAX_RUNS = 100
VARIED = ("pricing", "pacing", "rule", "variant")
EXAMPLE = {
    "market": CATALOGUE["position-stream"].example | {"seed": 1},
    "runs": [
        {"mechanism": "position-stream", "pacing": "none", "label": "today"},
        {"mechanism": "position-stream", "pacing": "even"},
        {"mechanism": "autobid-rank-score"},
    ],
}

_MODELS = [mechanism.request for mechanism in CATALOGUE.values()]


class RunRequest(Model):
    """One way to clear the market. Any other field replaces the market's field of that name."""

    model_config = ConfigDict(extra="allow")

    mechanism: str = Field(description="Its name in the catalogue.", json_schema_extra={"enum": list(CATALOGUE)})
    label: str | None = Field(None, max_length=1_000, description="By default, the mechanism and the run's options.")


class ComparisonRequest(Request):
    market: dict[str, Any] = Field(description="A request for any mechanism. Each run leaves out what it has not got.")
    runs: list[RunRequest] | None = Field(
        None,
        min_length=1,
        max_length=MAX_RUNS,
        description="By default, every mechanism that can take the market, with each `pricing`, `pacing`, `rule` and "
        "`variant` in turn.",
    )

    def check(self) -> None:
        refuse_unknown(_MODELS, self.market, ["market"])
        for k, run in enumerate(self.runs or []):
            if run.mechanism not in CATALOGUE:
                msg = f"There is no mechanism {quoted(run.mechanism)}.{did_you_mean(run.mechanism, CATALOGUE, 0)}"
                raise refusal("unknown_mechanism", ["runs", k, "mechanism"], msg)
            refuse_unknown(_MODELS, run.model_extra, ["runs", k])


@dataclass
class Run:
    label: str
    """The run's name."""
    mechanism: str
    """The mechanism that it used."""
    options: dict[str, Any]
    """The fields that replaced the market's."""


@dataclass
class ClearedRun(Run):
    """What one way of clearing gave."""

    revenue: float
    """What the seller gets."""
    welfare: float
    """What the bidders get, by their own reports."""
    expected: bool
    """Whether those two are exact averages over the mechanism's lottery, if it has one. If not, they are one draw's."""
    winners: int
    """How many bidders get something on this seed."""
    truthful: Truthful
    """The guarantee's `truthful`. Under `no`, bidders may well bid otherwise than in this market."""
    guarantee: Guarantee
    """What is promised for this market."""
    benchmark: Benchmark | None
    """The outcome's benchmark, if that was asked for."""
    warnings: list[Notice]
    """The outcome's warnings."""
    ignored: list[str]
    """The market's fields that this mechanism does not have, such as `bidders.budget`."""


@dataclass
class RefusedRun(Run):
    """A run whose mechanism refused the market."""

    detail: list[Fault]
    """Why, as that mechanism's own route would say."""


@dataclass
class Comparison(Reply):
    """One market, cleared in several ways."""

    version: str
    """The release of Clearbid."""
    seed: int
    """The seed of every run. Send it in `market` to replay them."""
    runs: list[ClearedRun | RefusedRun]
    """In the order of the request, or else of the catalogue."""


def compare(request: object) -> Comparison:
    asked = validate(ComparisonRequest, request)
    market = asked.market | {"seed": _seed(asked.market)}
    if asked.runs is None:
        runs = [_run(mechanism, market, options) for mechanism, options in counted(_every_way(market), "runs")]
    else:
        _refuse_unreadable_tables([CATALOGUE[run.mechanism] for run in asked.runs], market)
        ways = counted(asked.runs, "runs")
        runs = [_run(CATALOGUE[run.mechanism], market, run.model_extra or {}, run.label) for run in ways]
    return Comparison(VERSION, market["seed"], runs)


def fitted(mechanism: Mechanism, market: Mapping[str, Any], options: Mapping[str, Any]) -> tables.Built:
    """The request of one run: the market less what the mechanism does not have, and the options, which all count."""
    built = tables.build(mechanism.request, {**market, **options}, _MODELS)
    from_market = {name: held for name, held in built.request.items() if name not in options}
    kept, ignored = pruned(mechanism.request, from_market)
    built.request = kept | {name: built.request.get(name, []) for name in options}
    built.ignored += ignored
    return built


def _seed(market: Mapping[str, Any]) -> int:
    try:
        return validate(Market, {"bidders": [], "seed": market.get("seed")}).seed_or_fresh()
    except RequestError as error:
        raise _under(["market"], error) from None


def _refuse_unreadable_tables(mechanisms: list[Mechanism], market: Mapping[str, Any]) -> None:
    """A table that no run can read is the request's fault, like JSON that cannot be parsed."""
    errors = []
    for mechanism in mechanisms:
        try:
            tables.build(mechanism.request, market, _MODELS)
            return
        except RequestError as error:
            errors.append(error)
    raise _under(["market"], errors[0])


def _every_way(market: Mapping[str, Any]) -> list[tuple[Mechanism, dict[str, Any]]]:
    """Each mechanism that can take the market. If none can, the one that is nearest says why."""
    ways, refusals = [], []
    for mechanism in CATALOGUE.values():
        variations, unread = list(_variations(mechanism, market)), True
        misfits = len(market.keys() - mechanism.request.model_fields)
        try:
            built = fitted(mechanism, market, variations[0])
            unread, misfits = False, len(built.ignored)
            with built.locating():
                mechanism.read(built.request)
        except RequestError as error:
            missing = {fault.loc[-1] for fault in error.detail if fault.type == "missing"}
            refusals.append(((unread, misfits + len(missing)), mechanism.name, error))
        else:
            ways += [(mechanism, options) for options in variations]
    if not ways:
        _, name, nearest = min(refusals, key=lambda refused: refused[0])
        first = nearest.detail[0]
        first.msg = f"No mechanism can take this market. The nearest is {name}: {first.msg}"
        raise _under(["market"], nearest)
    return ways


def _variations(mechanism: Mechanism, market: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The market's own options first, and then each other choice, one at a time."""
    fields = mechanism.request.model_fields
    choices = {name: get_args(fields[name].annotation) for name in VARIED if name in fields}
    own = {name: fields[name].default if market.get(name) is None else market[name] for name in choices}
    for name, choice in own.items():
        # Another mechanism's choice gives way to the default. A misspelt one stays, to be refused.
        if belongs_to_other_mechanism(mechanism.request, name, choice, _MODELS):
            own[name] = fields[name].default
    yield own
    yield from (own | {name: other} for name in choices for other in choices[name] if other != str(own[name]))


def _run(
    mechanism: Mechanism, market: Mapping[str, Any], options: dict[str, Any], label: str | None = None
) -> ClearedRun | RefusedRun:
    shown = {name: _echoed(value) for name, value in options.items()}
    named = (_label(mechanism, shown) if label is None else label, mechanism.name, shown)
    try:
        built = fitted(mechanism, market, options)
        if built.request.get("report") == "winners" and "report" in mechanism.request.model_fields:
            built.request["report"] = "all"  # A loser on this draw may still pay on average.
        with built.locating():
            read = mechanism.read(built.request)
            outcome = mechanism.clear(read)
    except RequestError as error:
        return RefusedRun(*named, error.detail)
    guarantee = mechanism.guarantee(read)
    return ClearedRun(
        *named,
        *_figures(outcome),
        winners=count_winners(outcome),
        truthful=guarantee.truthful,
        guarantee=guarantee,
        benchmark=outcome.benchmark,
        warnings=built.warnings_with(outcome.warnings),
        ignored=built.ignored,
    )


def _figures(outcome: Outcome[Any]) -> tuple[float, float, bool]:
    """The revenue and the welfare, and whether they are expected ones."""
    amounts = [row.expected_amount for row in outcome.payments if row.expected_amount is not None]
    values = [row.expected_value for row in outcome.payments if row.expected_value is not None]
    if len(amounts) < len(outcome.payments):
        return outcome.revenue, outcome.welfare, False
    return tidy(math.fsum(amounts)), tidy(math.fsum(values)), True


def _echoed(value: Any) -> Any:
    """An option as JSON can hold it."""
    try:
        return orjson.loads(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATACLASS))
    except TypeError:
        text = f"<{type(value).__name__}>" if tables.has_tables({"bidders": value}) else str(value)[:200]
        return text.encode(errors="backslashreplace").decode()


def _label(mechanism: Mechanism, options: dict[str, Any]) -> str:
    def spelt(value: Any) -> str:
        return value if isinstance(value, str) else "..." if isinstance(value, list | dict) else quoted(value)

    return " ".join([mechanism.name, *(f"{name}={spelt(value)}" for name, value in options.items())])


def _under(loc: Location, error: RequestError) -> RequestError:
    return RequestError([Fault(fault.type, [*loc, *fault.loc], fault.msg) for fault in error.detail])
