"""The routes that solve nothing: the catalogue, the probes, the playground and the OpenAPI explorer."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException

from app.api import metrics
from app.api.openapi import Problem, document
from app.api.routes import not_found
from app.workers.jobs import Answer, failure
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.guarantee import Guarantee

OPEN_PATHS = {"/", "/docs", "/openapi.json", "/healthz", "/readyz"}
OPEN_FOLDERS = ("/static/", "/docs/assets/")

_STATIC = Path(__file__).parents[1] / "static"
_OWN_FILES_ONLY = {"Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'"}


@dataclass
class MechanismSummary:
    """`example` is a valid request."""

    name: str
    summary: str
    guarantees: list[Guarantee]
    source: str
    example: dict[str, Any]


@dataclass
class Health:
    status: str


def create_pages(lifespan: Callable[..., Any], ready: Callable[[], bool], has_keys: bool) -> FastAPI:
    pages = FastAPIOffline(
        title="Clearbid",
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        redirect_slashes=False,
        lifespan=lifespan,
    )
    pages.mount("/static", StaticFiles(directory=_STATIC))
    summaries = [MechanismSummary(m.name, m.summary, m.guarantees, m.source, m.example) for m in CATALOGUE.values()]
    errors: dict[int | str, dict[str, Any]] = {401: {"model": Problem}}

    @pages.get("/mechanisms", operation_id="list_mechanisms", tags=["service"], responses=errors)
    async def list_mechanisms() -> list[MechanismSummary]:
        """Every mechanism, with what it guarantees and a request that runs."""
        return summaries

    @pages.get("/healthz", operation_id="healthz", tags=["service"])
    async def alive() -> Health:
        """The process is alive."""
        return Health("ok")

    @pages.get(
        "/readyz", operation_id="readyz", tags=["service"], response_model=Health, responses={503: {"model": Problem}}
    )
    async def can_solve() -> Health | Response:
        """The kernels are compiled and the solvers are up."""
        if ready():
            return Health("ok")
        return _response(failure(503, "not_ready", "No solver process is running."), {"Retry-After": "1"})

    @pages.get(
        "/metrics", operation_id="metrics", tags=["service"], response_class=PlainTextResponse, responses={401: {}}
    )
    async def prometheus() -> Response:
        """Prometheus metrics, by route and mechanism."""
        return Response(metrics.exposition(), media_type=CONTENT_TYPE_LATEST)

    @pages.get("/", include_in_schema=False)
    async def playground() -> Response:
        return FileResponse(_STATIC / "index.html", headers=_OWN_FILES_ONLY)

    # The document takes a moment to make, so it is made on first use and off the event loop.
    openapi = functools.cache(lambda: orjson.dumps(document(pages.routes, has_keys)))
    pages.router.routes = [route for route in pages.routes if getattr(route, "path", "") != "/openapi.json"]

    @pages.get("/openapi.json", include_in_schema=False)
    async def openapi_document() -> Response:
        return Response(await run_in_threadpool(openapi), media_type="application/json")

    @pages.exception_handler(HTTPException)
    async def in_the_one_shape(request: Request, error: HTTPException) -> Response:
        if error.status_code == 404:
            return _response(not_found(request.scope["path"]))
        kind = "method_not_allowed" if error.status_code == 405 else "bad_request"
        return _response(failure(error.status_code, kind, f"{error.detail}."), error.headers)

    return pages


def _response(answer: Answer, headers: Any = None) -> Response:
    return Response(answer.body, answer.status, headers, "application/json")
