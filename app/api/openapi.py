"""What the OpenAPI document has beyond what FastAPI reads from the routes: keys, descriptions and real replies."""

import dataclasses
import threading
from collections.abc import Callable
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel
from starlette.routing import Route

from app.api import formats
from app.api.docstrings import describe_fields
from app.api.errors import Problem
from app.api.line_reply import JSON_LINES
from app.api.operations import Operation
from app.api.routes import SolvingRoute
from app.api.status import Health, MechanismSummary, summaries
from app.jobs.answering import answer
from mechanisms.tables import TABLE_FIELDS, Reading, table_fields

DESCRIPTION = """Clears advertising auctions in which bidders have budgets. Post a market and get allocations,
payments, and the seed that replays them. A number may also be sent as a string, an id as an integer, and an optional
field as `null`. To upload spreadsheets, choose `multipart/form-data` as the request body.
The [playground](./) shows the results as pictures."""

TAGS = [
    {"name": "auctions", "description": "Clear one auction."},
    {"name": "designs", "description": "What the seller works out before any bid."},
    {"name": "audits", "description": "Check an outcome and search for a lie that pays."},
    {"name": "comparisons", "description": "What one market would earn under other rules."},
    {"name": "batches", "description": "Clear many auctions: JSON Lines in, JSON Lines out, in order."},
    {"name": "service", "description": "The catalogue, probes and metrics."},
]

_EXAMPLE_SEED = 1
_OR_ELSE = {"queries": " Or text, with a query on each line."}
_SLOTS = 'A count such as 3, or a list such as [{"id": "top", "ctr": 0.2}]. Outside this form, a file will do too.'
_EXPLORER_SCRIPT = b'<script src="static/explorer.js"></script></body>'
_METRIC = 'clearbid_requests_total{mechanism="position",route="auctions",status="200"} 1.0\n'
_JSON_OR_CSV = "The reply as JSON, or with `format=csv` one of its tables as text."
_RUN_BY_RUN = (
    "With `Accept: application/x-ndjson`: a line for each of `runs` as it finishes, and then a line with the whole "
    'reply, or with `{"detail"}` if the work failed after it had begun. Each run then has the whole time limit.'
)
_TEXT = {"schema": {"type": "string"}}
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


def install(app: FastAPI, has_keys: bool) -> None:
    """Has `app.openapi()` and /openapi.json give the whole document, which is made on first use, and mends /docs."""
    from_routes, lock = app.openapi, threading.Lock()

    def openapi() -> dict[str, Any]:
        with lock:
            document = from_routes()  # FastAPI keeps it until a route is added.
            if "security" not in document:
                _complete(document, [route for route in app.routes if isinstance(route, SolvingRoute)], has_keys)
            return document

    def serve(request: Request) -> Response:
        """Unlike FastAPI's own route this is not `async`, so making the document holds up no auction."""
        prefix = request.scope.get("root_path", "").rstrip("/")
        servers = {"servers": [{"url": prefix}]} if prefix else {}
        return Response(orjson.dumps(app.openapi() | servers), media_type="application/json")

    async def explorer(request: Request) -> Response:
        page = await swagger_ui.endpoint(request)
        return HTMLResponse(page.body.replace(b"</body>", _EXPLORER_SCRIPT))

    app.openapi = openapi  # type: ignore[method-assign]
    _replace_route(app, "/openapi.json", serve)
    swagger_ui = _replace_route(app, "/docs", explorer)


def _replace_route(app: FastAPI, path: str, endpoint: Callable[..., Any]) -> Route:
    """Gives the route that was there."""
    old = next(route for route in app.routes if isinstance(route, Route) and route.path == path)
    app.routes.remove(old)
    app.add_api_route(path, endpoint, include_in_schema=False)
    return old


def _complete(document: dict[str, Any], routes: list[SolvingRoute], has_keys: bool) -> None:
    paths, components = document["paths"], document["components"]
    models = [model for route in routes for model in route.models]
    describe_fields(components["schemas"], [*models, MechanismSummary, Health, Problem])
    for route in routes:
        described = paths[route.path]["post"]
        if route.operation.route == "batch":
            _describe_batch(described, route.operation)
        else:
            _describe_single(described, route.operation, route.models[0])
    _reply_of(paths["/mechanisms"]["get"])["example"] = [dataclasses.asdict(summaries()[0])]
    paths["/metrics"]["get"]["responses"]["200"]["content"]["text/plain"]["example"] = _METRIC
    for probe in ("/healthz", "/readyz"):
        _reply_of(paths[probe]["get"])["example"] = {"status": "ok"}
        paths[probe]["get"]["security"] = []
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"key": []}] if has_keys else [{}, {"key": []}]


def _describe_single(described: dict[str, Any], operation: Operation, model: type[BaseModel]) -> None:
    content = described["requestBody"]["content"]
    content["application/json"]["examples"] = {"example": {"summary": "A small market", "value": operation.example}}
    content["multipart/form-data"] = {"schema": _form(model)}
    described["parameters"] = formats.PARAMETERS
    # Generators join the types of all of a reply's formats, and with `string` among them no field could be read.
    reply, same_data = described["responses"]["200"], {"schema": _reply_of(described)["schema"]}
    reply["description"], reply["content"]["text/csv"] = _JSON_OR_CSV, same_data
    _reply_of(described)["example"] = orjson.loads(_real_reply(operation))
    if operation.route == "comparisons":
        reply["description"], reply["content"][JSON_LINES] = f"{_JSON_OR_CSV} {_RUN_BY_RUN}", same_data


def _describe_batch(described: dict[str, Any], operation: Operation) -> None:
    lines = (orjson.dumps(operation.example).decode() + "\n") * 2
    # Few generators know JSON Lines, and some not even plain text.
    content = {"text/plain": _TEXT | {"example": lines}, JSON_LINES: _TEXT} | _BYTES
    described["requestBody"] = {"required": True, "content": content}
    described["responses"]["200"] = {
        "description": 'For each line its outcome, or `{"line", "detail"}`. Always `application/x-ndjson`.',
        "content": {JSON_LINES: _TEXT | {"example": (_real_reply(operation).decode() + "\n") * 2}} | _BYTES,
    }
    del described["responses"]["504"]  # The time limit is for each line.


def _real_reply(operation: Operation) -> bytes:
    route = "auctions" if operation.route == "batch" else operation.route
    seeded = operation.example if route == "comparisons" else operation.example | {"seed": _EXAMPLE_SEED}
    return answer(route, operation.mechanism, orjson.dumps(seeded)).body


def _form(model: type[BaseModel]) -> dict[str, Any]:
    """A file picker for each table, and a box for each other field and each reading option."""

    def file(description: str) -> dict[str, Any]:
        return {"type": "string", "format": "binary", "description": description}

    def text(description: str) -> dict[str, Any]:
        return {"type": "string", "description": description, "example": ""}  # Else the box would hold "string".

    tables = table_fields(model) or list(TABLE_FIELDS)
    others = {name: field for name, field in model.model_fields.items() if name not in tables} | Reading.model_fields
    parts = {name: file("A CSV, JSON Lines, xlsx or Parquet file." + _OR_ELSE.get(name, "")) for name in tables}
    if "slots" in parts:
        parts["slots"] = text(_SLOTS)
    parts["request"] = file("A JSON request that the other parts are laid over.")
    parts |= {name: text(field.description or "As in the JSON request.") for name, field in others.items()}
    # A comparison's `market` is made of the other parts.
    needed = [name for name, field in model.model_fields.items() if field.is_required() and name != "market"]
    about = "A text part is JSON if it parses, else a string. Outside this form, `request` may give what is required."
    return {"type": "object", "description": about, "properties": parts, "required": needed or ["bidders"]}


def _reply_of(described: dict[str, Any]) -> dict[str, Any]:
    return described["responses"]["200"]["content"]["application/json"]
