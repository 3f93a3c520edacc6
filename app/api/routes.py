"""The FastAPI route of each operation."""

from collections.abc import Awaitable, Callable
from functools import cached_property, partial
from typing import Any

from fastapi import Request, Response, params
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from fastapi.utils import create_model_field
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.batch import BatchResponse
from app.api.comparison_lines import ComparisonLines, prefers_lines
from app.api.dispatch import Dispatcher
from app.api.formats import CsvResponse, csv_writer
from app.api.middleware import route_path
from app.api.operations import Operation
from app.api.replies import AnswerResponse
from app.api.transfers import Refused
from app.jobs.answering import answer, failure

_ERRORS = {
    401: "The service has keys and none was sent.",
    408: "The upload stalled, or was too slow.",
    413: "The body is over the size limit, once unpacked.",
    415: "The body has a `Content-Encoding` other than gzip.",
    422: "Bad JSON, gzip or table, a bad market, or one past a limit.",
    503: "The queue, the memory for uploads or the disk is full, or a solver died. Try again after `Retry-After`.",
    504: "The solve passed its time limit and was stopped.",
}
_ONLY_LINES = failure(422, "literal_error", "A batch is answered in JSON Lines only.", ["query", "format"])
_PROBLEM = {"application/json": {"schema": {"$ref": "#/components/schemas/Problem"}}}


class SolvingRoute(APIRoute):
    """A route whose request and reply are typed for the OpenAPI document, but whose endpoint reads raw bytes.

    FastAPI's own reading would parse a large body in the server process, and answer a NaN with a 500.
    """

    def __init__(self, operation: Operation, dispatcher: Dispatcher) -> None:
        route, endpoint = operation.route, _endpoint(operation, dispatcher)
        super().__init__(
            operation.path,
            endpoint,
            methods=["POST"],
            name=operation.id,
            operation_id=operation.id,
            summary=operation.summary,
            description=operation.description,
            tags=["batches" if route == "batch" else route],
            response_class=JSONResponse if operation.models else Response,
            responses={status: {"description": text, "content": _PROBLEM} for status, text in _ERRORS.items()},
        )
        self.operation = operation
        if operation.models:
            del self.body_field, self.response_field  # From here on they are the properties below.

    @cached_property
    def models(self) -> tuple[type, ...]:
        return self.operation.models() if self.operation.models else ()

    @cached_property
    def body_field(self) -> Any:  # type: ignore[override]
        return create_model_field("market", self.models[0], field_info=params.Body(annotation=self.models[0]))

    @cached_property
    def response_field(self) -> Any:  # type: ignore[override]
        return create_model_field(f"Response_{self.unique_id}", self.models[1], mode="serialization")


def _endpoint(operation: Operation, dispatcher: Dispatcher) -> Callable[[Request], Awaitable[Response]]:
    route, name = operation.route, operation.mechanism
    job = partial(answer, route, name)  # type: ignore[arg-type]

    async def endpoint(request: Request) -> Response:
        write = csv_writer(request)
        if route == "batch":
            return AnswerResponse(_ONLY_LINES) if write else BatchResponse(dispatcher, name)
        if route == "comparisons" and not write and prefers_lines(request):
            return ComparisonLines(dispatcher)
        if write:  # A table takes several times as long to write as JSON, so it is left to a solver.
            reply = await dispatcher.answer_request(request, partial(job, write=write), route)
        else:
            reply = await dispatcher.answer_request(request, job, route, name if route == "auctions" else "")
        return CsvResponse(reply) if write and reply.status == 200 else AnswerResponse(reply)

    return endpoint


class StraightToEndpoint:
    """The innermost middleware. It takes a POST to a solving route past FastAPI's router and the layers around it,
    which have nothing to do for such a route and cost up to a tenth of a small auction.
    """

    def __init__(self, app: ASGIApp, routes: list[SolvingRoute]) -> None:
        self.app, self._routes = app, {route.path: route for route in routes}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST" or not (route := self._routes.get(route_path(scope))):
            return await self.app(scope, receive, send)
        scope["route"] = route  # Where tracing libraries look.
        try:
            response = await route.endpoint(Request(scope, receive))
            return await response(scope, receive, send)
        except Refused as refused:  # Raised only before a reply has begun.
            return await AnswerResponse(refused.answer)(scope, receive, send)
