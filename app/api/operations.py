"""What can be solved at which path, made from the catalogue."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, make_dataclass
from typing import Any, Literal

from app.jobs.answering import Route
from mechanisms.advising.designers import DESIGNERS
from mechanisms.auditing.report import Audit
from mechanisms.auditing.request import audit_request
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing.report import Comparison
from mechanisms.comparing.request import EXAMPLE, ComparisonRequest
from mechanisms.core.entry import Mechanism
from mechanisms.core.reply.outcome import Outcome

_EXAMPLE_TRIALS = 20


@dataclass(frozen=True, kw_only=True)
class Operation:
    path: str
    route: Route | Literal["batch"]
    mechanism: str = ""
    id: str
    summary: str
    description: str
    example: dict[str, Any]
    models: Callable[[], tuple[type, type]] | None = None
    """The types of the request and the reply. Only the OpenAPI document needs them, and some are slow to make."""


def _operations(entry: Mechanism) -> Iterator[Operation]:
    name = entry.name

    def operation(verb: str, about: str = "", **fields: Any) -> Operation:
        description = "\n\n".join(filter(None, [about, entry.summary, f"Source: {entry.source}."]))
        return Operation(mechanism=name, id=f"{verb}_{name.replace('-', '_')}", description=description, **fields)

    yield operation(
        "clear",
        path=f"/auctions/{name}",
        route="auctions",
        summary=entry.summary,
        example=entry.example,
        models=lambda: (entry.request, _outcome_type(entry)),
    )
    yield operation(
        "batch",
        "Send one request on each line, and get one reply on each line, in order. A bad line stops no other.",
        path=f"/auctions/{name}/batch",
        route="batch",
        summary=f"Clear many {name} auctions in one call.",
        example=entry.example,
    )
    yield operation(
        "audit",
        "The request is taken as the truth. Finding no lie is evidence that the mechanism is truthful, not proof.",
        path=f"/audits/{name}",
        route="audits",
        summary=f"Check the outcome of {name}, and search for a lie that pays.",
        example=entry.example | {"audit": {"trials": _EXAMPLE_TRIALS}},
        models=lambda: (audit_request(entry.request), Audit),
    )
    if designer := DESIGNERS.get(name):
        yield operation(
            "design",
            path=f"/designs/{name}",
            route="designs",
            summary=f"Work out what the seller sets for {name} before any bid.",
            example=designer.example,
            models=lambda: (designer.request, designer.reply),
        )


def _outcome_type(entry: Mechanism) -> type:
    """`Outcome`, with this mechanism's allocations and details."""
    narrowed = {"allocations": list[entry.allocation], "details": entry.details}  # type: ignore[name-defined]
    fields = list((inspect.get_annotations(Outcome) | narrowed).items())
    name = entry.name.title().replace("-", "") + "Outcome"
    namespace = {"__doc__": Outcome.__doc__, "__module__": __name__, "described_by": Outcome}
    return make_dataclass(name, fields, namespace=namespace)


_COMPARE = Operation(
    path="/comparisons",
    route="comparisons",
    id="compare",
    summary="Clear one market in several ways, on one seed.",
    description="Each run says which of the market's fields it ignored, and what makes it no fair rival. Bids stay "
    "fixed unless `respond` lets the bidders adapt them to each run's rules. With `logged`, today's rules run first, "
    "and with `splits` each gain over the first run has a margin.",
    example=EXAMPLE,
    models=lambda: (ComparisonRequest, Comparison),
)
OPERATIONS = {operation.path: operation for entry in CATALOGUE.values() for operation in _operations(entry)}
OPERATIONS[_COMPARE.path] = _COMPARE
