"""What the playground asks about a market, beyond what the public routes reply. None of it is public surface."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import orjson

from mechanisms import tables
from mechanisms.auditing.side_by_side import side_by_side
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import RequestError, refusal
from mechanisms.core.reply.outcome import Reply
from mechanisms.core.request.market import Market
from mechanisms.core.request.pruning import belongs_to_other_mechanism, pruned, refuse_unknown
from mechanisms.core.request.validation import validate
from mechanisms.core.serving.arrivals import TrafficMarket

Request = dict[str, Any]

_TAKERS = [(entry, "auctions", entry.request) for entry in CATALOGUE.values()] + [
    (entry, "designs", entry.designer.request) for entry in CATALOGUE.values() if entry.designer
]
_MODELS = [model for _, _, model in _TAKERS]
_PICTURED = {
    "bidders": {"__all__": {"id", "budget", "spent", "ads", "type", "types"}},
    "items": {"__all__": {"id", "supply"}},
    "keywords": True,
    "slots": True,
}


@dataclass
class Inspection(Reply):
    found: Any


@dataclass
class _Fit:
    """How far a request model takes a market."""

    market: Market | None
    ignored: list[str]
    """What it has no field for, such as `bidders.budget`, and options set to another mechanism's choice."""
    nearly: bool = False
    """All that is wrong is a missing option for which the page has a control."""


def inspect(question: str, mechanism: str, request: object) -> Inspection:
    if not isinstance(request, dict):
        raise refusal("model_type", [], "The request must be a JSON object.")
    request.pop("audit", None)
    return Inspection(QUESTIONS[question](CATALOGUE[mechanism], request))


def _auction(mechanism: Mechanism, request: Request) -> dict[str, Any]:
    """The market as the auction reads it, and what is promised for it."""
    fit = _fit(mechanism.request, request)
    guarantee = fit.market and mechanism.guarantee(fit.market)
    return _described(mechanism.request, request, fit) | {"guarantee": guarantee}


def _design(mechanism: Mechanism, request: Request) -> dict[str, Any]:
    model = mechanism.designer.request if mechanism.designer else mechanism.request
    return _described(model, request, _fit(model, request))


def _takers(_: Mechanism, request: Request) -> list[dict[str, Any]]:
    """The auctions and designs that take the market, or would once a control is set."""
    found: dict[str, dict[str, Any]] = {}
    for entry, route, model in _TAKERS:
        if entry.name not in found and ((fit := _fit(model, request)).market or fit.nearly):
            found[entry.name] = {"name": entry.name, "route": route, "ignored": fit.ignored}
    return list(found.values())


def _bidders(mechanism: Mechanism, request: Request) -> str:
    """A sheet's bidders as JSON text, so that tuned scores can be put beside them."""
    return orjson.dumps(tables.build(mechanism.request, request, _MODELS).plain().get("bidders")).decode()


def _lie(mechanism: Mechanism, request: Request) -> Any:
    misreport = request.pop("misreport", None)
    return side_by_side(mechanism, tables.build(mechanism.request, request).plain(), misreport)


QUESTIONS: dict[str, Callable[[Mechanism, Request], Any]] = {
    "auctions": _auction,
    "designs": _design,
    "takers": _takers,
    "bidders": _bidders,
    "lie": _lie,
}


def _fit(model: type[Market], request: Request) -> _Fit:
    ignored: list[str] = []
    try:
        refuse_unknown(_MODELS, request, [])  # A misspelt field is refused, never left out.
        foreign = [name for name, choice in request.items() if belongs_to_other_mechanism(model, name, choice, _MODELS)]
        built = tables.build(model, {name: request[name] for name in request if name not in foreign}, _MODELS)
        kept, dropped = pruned(model, built.request)
        ignored = [*foreign, *built.ignored, *dropped]
        return _Fit(validate(model, kept), ignored)
    except RequestError as error:
        settable = all(fault.type == "missing" and fault.loc in (["slots"], ["space"]) for fault in error.detail)
        return _Fit(None, ignored, settable)


def _described(model: type[Market], request: Request, fit: _Fit) -> dict[str, Any]:
    return {
        "sheets": _sheets(model, request, fit) if tables.has_tables(request) else [],
        "ignored": fit.ignored,
        "market": fit.market and _outline(fit.market),
    }


def _sheets(model: type[Market], request: Request, fit: _Fit) -> list[dict[str, Any]]:
    """Each sheet's columns. Those that only another mechanism knows are its `ignored`."""
    sheets = tables.describe(model, request, _MODELS)
    unknown: dict[str, set[str]] = {}
    if fit.ignored:
        with contextlib.suppress(RequestError):
            alone = tables.describe(model, request)
            unknown = {sheet["field"]: {c["name"] for c in sheet["columns"] if c["unknown"]} for sheet in alone}
    for sheet in sheets:
        known = (column["name"] for column in sheet["columns"] if column["means"])
        sheet["ignored"] = [name for name in known if name in unknown.get(sheet["field"], ())]
    return sheets


def _outline(market: Market) -> dict[str, Any]:
    """The options in force, and what the pictures need: no values, priors or order of arrival."""
    options = {name: held for name, held in market if isinstance(held, str | int | float | None)}
    lists = market.model_dump(include=_PICTURED)  # type: ignore[arg-type]
    if isinstance(market, TrafficMarket):
        supplies = zip(market.item_ids, market.supply.tolist(), strict=True)
        lists |= {"items": [{"id": item, "supply": n} for item, n in supplies], "arrivals": int(market.supply.sum())}
    return lists | {"options": options}
