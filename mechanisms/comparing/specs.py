"""Which runs a comparison makes: those asked for or else every one that fits, each once for each value swept."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args

import orjson

from mechanisms import tables
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing.reading import Reader
from mechanisms.comparing.request import MAX_RUNS, MODELS, USUAL_MARGIN, ComparisonRequest
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import Location, RequestError, quoted, refusal, too_large
from mechanisms.core.request.pruning import belongs_to_other_mechanism

VARIED = ("pricing", "pacing", "rule", "variant")


@dataclass(frozen=True)
class RunSpec:
    """One run, as it is asked for."""

    mechanism: Mechanism
    options: dict[str, Any]
    """Fields of the market, and the run's own `tune` and `respond`."""
    label: str

    @classmethod
    def of(cls, mechanism: Mechanism, options: dict[str, Any], label: str | None = None) -> "RunSpec":
        return cls(mechanism, options, usual_label(mechanism.name, options) if label is None else label)

    @property
    def fields(self) -> dict[str, Any]:
        """Those that replace the market's. A null `seed` does not, or the run could never be replayed."""
        left_out = ("tune", "respond", *["seed"] * (self.options.get("seed") is None))
        return {name: value for name, value in self.options.items() if name not in left_out}

    @property
    def shown_options(self) -> dict[str, Any]:
        return {name: _echoed(value) for name, value in self.options.items()}


def usual_label(mechanism: str, options: Mapping[str, Any]) -> str:
    return " ".join([mechanism, *(_spelt(name, value) for name, value in options.items())])


def listed_specs(asked: ComparisonRequest) -> list[RunSpec]:
    return [RunSpec.of(CATALOGUE[run.mechanism], tables.held(run.options), run.label) for run in asked.runs or []]


def automatic_specs(asked: ComparisonRequest, reader: Reader, among: Iterable[Mechanism]) -> list[RunSpec]:
    """Each mechanism that can take the market and the field swept. If none can, the one that is nearest says why."""
    market, specs, refusals = reader.market, [], []
    first_swept = {name: values[0] for name, values in (asked.sweep or {}).items()}
    # A multiplier is its bidder's pacer, so under `respond` there is no pacing to vary.
    varied = [name for name in VARIED if name != asked.swept and not (name == "pacing" and asked.goal)]
    for mechanism in (each for each in among if first_swept.keys() <= each.request.model_fields.keys()):
        variations, unread = list(_variations(mechanism, market, varied)), True
        options, misfits = variations[0] | first_swept, len(market.keys() - mechanism.request.model_fields)
        ignores_table = any(
            name in market and name not in mechanism.request.model_fields for name in tables.TABLE_FIELDS
        )
        try:
            built = reader.build(mechanism, options)
            unread, misfits = False, len(built.ignored)
            read = reader.validate(mechanism, built, options).market
        except RequestError as error:
            missing = {fault.loc[-1] for fault in error.detail if fault.type == "missing"}
            # A file that cannot be read matters more than what a mechanism lacks that would ignore that file.
            is_lacking = bool(missing) and not unread
            # A sheet whose columns are unknown to all is taken for a log if that is what the refusal suggests.
            lacks_traffic = '"auction"' in error.detail[0].msg and "queries" not in mechanism.request.model_fields
            distance = ignores_table and is_lacking, unread, unread and lacks_traffic, misfits + len(missing)
            refusals.append((distance, mechanism.name, error))
        else:
            specs += [RunSpec.of(mechanism, options) for options in variations]
            if (tuner := mechanism.tuner) and tuner.has_default_scores(read) and not tuner.obstacle(read):
                specs.append(RunSpec.of(mechanism, {"tune": USUAL_MARGIN}))
    if not specs and not refusals:
        msg = f"No mechanism that can take part has the field {quoted(asked.swept)}. Sweep another."
        raise refusal("extra_forbidden", ["sweep", str(asked.swept)], msg)
    if not specs:
        _, name, nearest = min(refusals, key=lambda refused: refused[0])
        fault = nearest.detail[0]
        if fault.loc[:1] == [asked.swept]:
            raise refusal(fault.type, ["sweep", fault.loc[0], 0], fault.msg)
        fault.msg = f"No mechanism can take this market. The nearest is {name}: {fault.msg}"
        raise under(["market"], nearest)
    return specs


def swept_specs(asked: ComparisonRequest, specs: list[RunSpec]) -> list[RunSpec]:
    if not asked.sweep:
        return specs
    ((name, values),) = asked.sweep.items()
    if len(specs) * len(values) > MAX_RUNS:
        msg = f"{len(specs)} runs for each of {len(values)} values are more than the limit of {MAX_RUNS}."
        raise too_large(["sweep", name], f"{msg} Sweep fewer values, or list fewer `runs`.")
    return [
        RunSpec(spec.mechanism, spec.options | {name: value}, f"{spec.label} {_spelt(name, value)}")
        for spec in specs
        for value in values
    ]


def under(loc: Location, error: RequestError) -> RequestError:
    """The same faults, in a request that holds theirs at `loc`."""
    return RequestError([replace(fault, loc=[*loc, *fault.loc]) for fault in error.detail])


def _variations(mechanism: Mechanism, market: Mapping[str, Any], varied: list[str]) -> Iterator[dict[str, Any]]:
    """The market's own options first, and then each other choice, one at a time."""
    fields = mechanism.request.model_fields
    choices = {name: get_args(fields[name].annotation) for name in varied if name in fields}
    own = {name: fields[name].default if market.get(name) is None else market[name] for name in choices}
    for name, choice in own.items():
        # Another mechanism's choice gives way to the default. A misspelt one stays, to be refused.
        if belongs_to_other_mechanism(mechanism.request, name, choice, MODELS):
            own[name] = fields[name].default
    yield own
    yield from (own | {name: other} for name in choices for other in choices[name] if other != str(own[name]))


def _echoed(value: Any) -> Any:
    """An option as JSON can hold it."""
    try:
        return orjson.loads(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATACLASS))
    except TypeError:
        text = f"<{type(value).__name__}>" if tables.has_tables({"bidders": value}) else str(value)[:200]
        return text.encode(errors="backslashreplace").decode()


def _spelt(name: str, value: Any) -> str:
    shown = _echoed(value)
    return f"{name}={shown if isinstance(shown, str) else '...' if isinstance(shown, list | dict) else quoted(shown)}"
