"""The routes that solve nothing: the catalogue, the probes and the metrics."""

from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from app.api import metrics
from app.api.dispatch import Dispatcher
from app.api.errors import Problem
from app.api.transfers import Refused
from app.jobs.answering import failure
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.guarantee import Guarantee

_NEEDS_KEY: dict[int | str, Any] = {401: {"model": Problem}}


@dataclass
class MechanismSummary:
    """One entry of the catalogue."""

    name: str
    """Its name in routes, on the command line and in Python."""
    summary: str
    """What it does, in a sentence."""
    guarantees: list[Guarantee]
    """What it promises. The first whose `when` matches a request applies to it."""
    source: str
    """The paper that it comes from."""
    example: dict[str, Any]
    """A valid request."""


@dataclass
class Health:
    status: str
    """Always `ok`. A failure has an error status instead."""


def summaries() -> list[MechanismSummary]:
    return [MechanismSummary(m.name, m.summary, m.guarantees, m.source, m.example) for m in CATALOGUE.values()]


def router(dispatcher: Dispatcher) -> APIRouter:
    routes = APIRouter(tags=["service"])

    @routes.get("/mechanisms", operation_id="list_mechanisms", summary="What can it clear?", responses=_NEEDS_KEY)
    async def list_mechanisms() -> list[MechanismSummary]:
        """Every mechanism, with what it guarantees and a request that runs."""
        return summaries()

    @routes.head("/healthz", include_in_schema=False)
    @routes.get("/healthz", operation_id="healthz", summary="Is it alive?")
    async def alive() -> Health:
        """The process is alive."""
        return Health("ok")

    @routes.head("/readyz", include_in_schema=False)
    @routes.get("/readyz", operation_id="readyz", summary="Can it solve?", responses={503: {"model": Problem}})
    async def can_solve() -> Health:
        """The kernels are compiled and the solvers are up."""
        if not await dispatcher.ready():
            raise Refused(failure(503, "not_ready", "No solver process is running."))
        return Health("ok")

    @routes.get(
        "/metrics",
        operation_id="metrics",
        summary="What has it done?",
        response_class=PlainTextResponse,
        responses={401: {}},
    )
    async def read_metrics() -> Response:
        """Prometheus metrics, by route and mechanism."""
        return Response(metrics.exposition(), media_type=CONTENT_TYPE_LATEST)

    return routes
