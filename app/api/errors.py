"""Gives the framework's own errors the shape that every error has."""

from dataclasses import dataclass
from typing import Any

from fastapi import Request, Response
from starlette.exceptions import HTTPException

from app.api.middleware import route_path
from app.api.operations import OPERATIONS
from app.api.replies import AnswerResponse
from app.api.transfers import Refused
from app.jobs.answering import Answer, failure
from mechanisms.advising.designers import find_designer
from mechanisms.catalogue import find
from mechanisms.core.errors import Fault, did_you_mean, quoted


@dataclass
class Problem:
    """The shape of every error."""

    detail: list[Fault]
    """What is wrong, with the first 50 faults at most."""


async def _refused(request: Request, error: Refused) -> Response:
    return AnswerResponse(error.answer)


async def _http_error(request: Request, error: HTTPException) -> Response:
    path = route_path(request.scope)
    if error.status_code == 404:
        answer = _not_found(path)
    elif error.status_code == 405:
        msg = "This route takes POST, with the market as its JSON body." if path in OPERATIONS else f"{error.detail}."
        answer = failure(405, "method_not_allowed", msg)
    else:
        answer = failure(error.status_code, "bad_request", f"{error.detail}.")
    response = AnswerResponse(answer)
    response.headers.update(error.headers or {})
    return response


def _not_found(path: str) -> Answer:
    if path.startswith(("/auctions/", "/designs/", "/audits/")):
        try:
            (find_designer if path.startswith("/designs/") else find)(path.split("/")[2])
        except LookupError as error:
            return failure(404, "unknown_mechanism", str(error), ["path"])
    known = [*OPERATIONS, "/mechanisms", "/docs", "/openapi.json", "/healthz", "/readyz", "/metrics"]
    return failure(404, "not_found", f"There is no route {quoted(path)}.{did_you_mean(path, known)}", ["path"])


HANDLERS: dict[Any, Any] = {Refused: _refused, HTTPException: _http_error}
