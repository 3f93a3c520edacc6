"""How far each mechanism takes a market that may have been written for another."""

from dataclasses import dataclass, field
from typing import Any

from mechanisms import tables
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.errors import Fault, RequestError
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.market import Market
from mechanisms.core.request.pruning import belongs_to_other_mechanism, pruned, refuse_unknown
from mechanisms.core.request.validation import validate

Request = dict[str, Any]

_TAKERS = [(entry.name, "auctions", entry.request) for entry in CATALOGUE.values()] + [
    (entry.name, "designs", entry.designer.request) for entry in CATALOGUE.values() if entry.designer
]
MODELS = [model for _, _, model in _TAKERS]


@dataclass
class Fit:
    market: Market | None
    ignored: list[str]
    """What the model has no field for, such as `bidders.budget`, and options set to another mechanism's choice."""
    faults: list[Fault] = field(default_factory=list)
    """What is wrong with the rest."""
    warnings: list[Notice] = field(default_factory=list)
    """Those of reading its tables."""

    @property
    def is_near(self) -> bool:
        """Whether nothing is wrong but, at most, a missing option for which the page has a control."""
        return all(fault.type == "missing" and fault.loc in (["slots"], ["space"]) for fault in self.faults)


def fit(model: type[Market], request: Request) -> Fit:
    ignored: list[str] = []
    try:
        refuse_unknown(MODELS, request, [])  # A misspelt field is refused, never left out.
        foreign = [name for name, choice in request.items() if belongs_to_other_mechanism(model, name, choice, MODELS)]
        built = tables.build(model, {name: request[name] for name in request if name not in foreign}, MODELS)
        kept, dropped = pruned(model, built.request)
        ignored = [*foreign, *built.ignored, *dropped]
        with built.locating():
            return Fit(validate(model, kept), ignored, warnings=built.warnings)
    except RequestError as error:
        return Fit(None, ignored, error.detail)


def faults_as_sent(model: type[Market], request: Request) -> list[Fault]:
    """What the model's own route says to the market, with nothing left out."""
    try:
        built = tables.build(model, request)
        with built.locating():
            validate(model, built.request)
    except RequestError as error:
        return error.detail
    return []


def takers(request: Request) -> list[dict[str, Any]]:
    """The auctions and designs that take the market, or would once a control is set."""
    found: dict[str, dict[str, Any]] = {}
    for name, route, model in _TAKERS:
        if name not in found and (fitted := fit(model, request)).is_near:
            found[name] = {"name": name, "route": route, "ignored": fitted.ignored}
    return list(found.values())
