"""The OpenAPI document: one typed operation for each mechanism and route.

The solving routes read raw bytes, so FastAPI is given typed twins of them that only serve to be described.
"""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, make_dataclass
from typing import Annotated, Any

import orjson
from fastapi import Body, Response
from fastapi.openapi.utils import get_openapi
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute

from app.api.routes import ROUTES
from mechanisms.auditing.report import Audit
from mechanisms.auditing.request import audit_request
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import Fault
from mechanisms.core.outcome import Outcome
from mechanisms.core.version import VERSION

_DESCRIPTION = """Clears advertising auctions in which bidders have budgets. Post a market and get allocations,
payments, and the seed that replays them. A number may also be sent as a string, an id as an integer, and an optional
field as `null`. The [playground](./) shows the results as pictures."""

_ERRORS = {
    401: "The service has keys and none was sent.",
    408: "The upload stalled.",
    413: "The body is over the size limit.",
    422: "Bad JSON, a bad market, or one past a limit.",
    503: "The queue is full or a solver died. Try again after `Retry-After`.",
    504: "The solve passed its time limit and was stopped.",
}
_LINES = {"application/x-ndjson": {"schema": {"type": "string"}}}
_TAGS = {
    "auctions": "Clear one auction.",
    "designs": "What the seller works out before any bid.",
    "audits": "Check an outcome and search for a lie that pays.",
    "batches": "Clear many auctions: JSON Lines in, JSON Lines out, in order.",
    "service": "The catalogue, probes and metrics.",
}


@dataclass
class Problem:
    """The shape of every error, with the first 50 faults at most."""

    detail: list[Fault]


def document(pages: Sequence[BaseRoute], has_keys: bool) -> dict[str, Any]:
    twins = [_twin(path, route, CATALOGUE[name]) for path, (route, name) in ROUTES.items()]
    tags = [{"name": name, "description": text} for name, text in _TAGS.items()]
    found = get_openapi(title="Clearbid", version=VERSION, description=_DESCRIPTION, routes=[*twins, *pages], tags=tags)
    found["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    found["security"] = [{"key": []}] if has_keys else [{}, {"key": []}]
    for probe in ("/healthz", "/readyz"):
        found["paths"][probe]["get"]["security"] = []
    return found


def _twin(path: str, route: str, mechanism: Mechanism) -> APIRoute:
    def endpoint() -> None: ...

    responses: dict[int | str, Any] = {
        status: {"model": Problem, "description": text} for status, text in _ERRORS.items()
    }
    request, example, extra = mechanism.request, mechanism.example, None
    reply: type | None = None
    if route == "batch":
        line = orjson.dumps(example).decode() + "\n"
        # Few generated clients know JSON Lines, so plain text is offered too.
        content = {"text/plain": {"schema": {"type": "string"}, "example": line * 2}, **_LINES}
        extra = {"requestBody": {"required": True, "content": content}}
        responses = {status: responses[status] for status in (401, 408, 413, 503)}
        responses[200] = {"description": 'For each line its outcome, or `{"line", "detail"}`.', "content": _LINES}
    elif route == "designs" and mechanism.designer:
        request, example, reply = mechanism.designer.request, mechanism.designer.example, mechanism.designer.reply
    elif route == "audits":
        request, reply = audit_request(request), Audit
    else:
        reply = _outcome_type(mechanism)
    if reply:
        body = Annotated[request, Body(openapi_examples={"example": {"summary": "A small market", "value": example}})]  # type: ignore[valid-type]
        parameter = inspect.Parameter("market", inspect.Parameter.KEYWORD_ONLY, annotation=body)
        endpoint.__signature__ = inspect.Signature([parameter])  # type: ignore[attr-defined]
    verb = {"auctions": "clear", "designs": "design", "audits": "audit", "batch": "batch"}[route]
    return APIRoute(
        path,
        endpoint,
        methods=["POST"],
        operation_id=f"{verb}_{mechanism.name.replace('-', '_')}",
        summary=mechanism.summary if route == "auctions" else f"{verb.title()}: {mechanism.name}",
        description=f"{mechanism.summary}\n\nSource: {mechanism.source}.",
        tags=["batches" if route == "batch" else route],
        response_model=reply,
        response_class=JSONResponse if reply else Response,
        responses=responses,
        openapi_extra=extra,
    )


def _outcome_type(mechanism: Mechanism) -> type:
    narrowed = {"allocations": list[mechanism.allocation], "details": mechanism.details}  # type: ignore[name-defined]
    fields = list((inspect.get_annotations(Outcome) | narrowed).items())
    name = mechanism.name.title().replace("-", "") + "Outcome"
    return make_dataclass(name, fields, namespace={"__doc__": Outcome.__doc__, "__module__": __name__})
