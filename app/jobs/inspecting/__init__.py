"""What the playground asks about a market, beyond what the public routes reply. None of it is public surface.

A request here may have `readings`, which gives each table reading options of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from app.jobs.inspecting import sheets
from app.jobs.inspecting.fitting import MODELS, Request, faults_as_sent, fit, takers
from mechanisms import tables
from mechanisms.advising.designers import DESIGNERS
from mechanisms.auditing.side_by_side import side_by_side
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing.report import Comparison
from mechanisms.core.entry import Designer, Mechanism
from mechanisms.core.errors import RequestError, refusal
from mechanisms.core.reply.outcome import Reply
from mechanisms.core.request.market import Market
from mechanisms.core.serving.arrivals import TrafficMarket
from mechanisms.position.stream_market import StreamMarket
from mechanisms.tables.writing import output

_NEVER_LEFT_OUT = ("tier", "curve")  # Scores that were tuned without them would not suit the market.
_PICTURED = {
    "bidders": {"__all__": {"id", "campaign", "bid", "budget", "spent", "ads", "type", "types", "duration", "labels"}},
    "items": {"__all__": {"id", "supply"}},
    "keywords": True,
    "slots": True,
}


@dataclass
class Inspection(Reply):
    found: Any


def inspect(question: str, mechanism: str, request: object) -> Inspection:
    if not isinstance(request, dict):
        raise refusal("model_type", [], "The request must be a JSON object.")
    request.pop("audit", None)
    return Inspection(QUESTIONS[question](CATALOGUE[mechanism], sheets.with_own_readings(request)))


def _auction(mechanism: Mechanism, request: Request) -> dict[str, Any]:
    """The market as the auction reads it, and what is promised for it."""
    found, market = _described(mechanism.request, request)
    return found | {"guarantee": market and mechanism.guarantee(market)}


def _designer_of(mechanism: Mechanism) -> Designer:
    if mechanism.name not in DESIGNERS:
        raise refusal("no_design", [], f"{mechanism.name} has no design.")
    return DESIGNERS[mechanism.name]


def _design(mechanism: Mechanism, request: Request) -> dict[str, Any]:
    model = _designer_of(mechanism).request
    found = _described(model, request)[0]
    if any(path.rpartition(".")[2] in _NEVER_LEFT_OUT for path in found["ignored"]):
        return found | {"faults": faults_as_sent(model, request)}
    return found


def _comparison(mechanism: Mechanism, request: Request) -> dict[str, Any]:
    """How to send the market whole. Each run leaves out for itself what it has no use for."""
    columns = sheets.described(mechanism.request, request)
    found: dict[str, Any] = {"sheets": columns, "ignored": [], "faults": []}
    if any(column["unknown"] for sheet in columns for column in sheet["columns"]):
        found["suggestion"] = sheets.suggested(mechanism.request, request)
    try:
        return found | sheets.for_one_call([mechanism.request, *MODELS], request)
    except RequestError as error:
        return found | {"faults": error.detail}


def _as_csv(kind: type[Reply], reply: Request) -> str:
    """What `?format=csv` would have given for the call that got this reply."""
    try:
        return output.csv_text(TypeAdapter(kind).validate_python(reply))
    except ValidationError:
        raise refusal("model_type", [], "This is not a reply of the service's.") from None


def _as_json(mechanism: Mechanism, request: Request) -> str:
    """The whole market, so that forecasts and scores can be put beside a sheet's bidders."""
    return sheets.as_json(tables.build(mechanism.request, request, MODELS))


def _lie(mechanism: Mechanism, request: Request) -> Any:
    misreport = request.pop("misreport", None)
    return side_by_side(mechanism, tables.build(mechanism.request, request).plain(), misreport)


QUESTIONS: dict[str, Callable[[Mechanism, Request], Any]] = {
    "auctions": _auction,
    "designs": _design,
    "comparisons": _comparison,
    "runs-csv": lambda _, reply: _as_csv(Comparison, reply),
    "design-csv": lambda mechanism, reply: _as_csv(_designer_of(mechanism).reply, reply),
    "json": _as_json,
    "lie": _lie,
    "takers": lambda _, request: takers(request),
    "role": lambda _, request: sheets.role_of(request),
    "cells": lambda mechanism, request: sheets.cells_of(mechanism.request, request),
}


def _described(model: type[Market], request: Request) -> tuple[dict[str, Any], Market | None]:
    """The market's faults, or else its outline and how to send it without what `model` has no use for."""
    fitted = fit(model, request)
    columns = sheets.described(model, request)
    found = {"sheets": columns, "ignored": fitted.ignored, "faults": fitted.faults}
    if fitted.market is None:
        return found | {"suggestion": sheets.suggested(model, request)}, None
    used = sheets.without_unused(model, request, columns) if fitted.ignored else request
    found |= {"market": _outline(fitted.market), "reading_warnings": fitted.warnings}
    return found | sheets.for_one_call([model], used), fitted.market


def _outline(market: Market) -> dict[str, Any]:
    """The options in force, and what the pictures need: no values, priors or order of arrival."""
    options = {name: held for name, held in market if isinstance(held, str | int | float | None)}
    outline = market.model_dump(include=_PICTURED)  # type: ignore[arg-type]
    if isinstance(market, TrafficMarket):
        supplies = zip(market.item_ids, market.supply.tolist(), strict=True)
        outline |= {"items": [{"id": item, "supply": n} for item, n in supplies], "has_traffic": market.has_traffic}
        bids = market.bids.value
    else:
        bids = np.array([bidder.get("bid") or 0 for bidder in outline["bidders"]])
    high_bid = float(np.quantile(bids[bids > 0], 0.9)) if (bids > 0).any() else None
    traffic = _traffic(market) if isinstance(market, StreamMarket) else {}
    return outline | traffic | {"options": options, "high_bid": high_bid}


def _traffic(market: StreamMarket) -> dict[str, Any]:
    """How many `auctions` and `days` there are, each segment's auctions, and today's `floors` by segment."""
    names = market.item_segments.names
    counts = np.bincount(market.item_segments.code + 1, market.supply, len(names) + 1)[1:].astype(int).tolist()
    return {
        "auctions": int(market.supply.sum()),
        "days": len(market.days.names),
        "segments": [{"id": name, "auctions": count} for name, count in zip(names, counts, strict=True)],
        "floors": market.model_dump(include={"segments"})["segments"] or [],
    }
