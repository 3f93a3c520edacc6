"""The playground's page, its files and its questions. URLs in it are relative, so that it works under any prefix."""

from functools import partial
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from app.api.dispatch import Dispatcher
from app.api.replies import AnswerResponse
from app.jobs.answering import answer_with
from app.jobs.inspecting import QUESTIONS, inspect
from mechanisms.catalogue import CATALOGUE
from mechanisms.tables import Reading

_STATIC = Path(__file__).parents[1] / "static"
# Plotly styles its charts inline.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'"
_ASK_AGAIN = {"Cache-Control": "no-cache"}  # Or after an upgrade a browser would mix two releases' modules.


def router(dispatcher: Dispatcher) -> APIRouter:
    routes = APIRouter(include_in_schema=False)
    # static/example links to docs/examples, so that a wheel has the example too.
    own_files = StaticFiles(directory=_STATIC, follow_symlink=True)
    plotly_files = StaticFiles(directory=str(distribution("plotly").locate_file("plotly/package_data")))

    @routes.api_route("/", methods=["GET", "HEAD"])
    async def page() -> Response:
        return FileResponse(_STATIC / "index.html", headers={"Content-Security-Policy": _POLICY} | _ASK_AGAIN)

    @routes.api_route("/static/{path:path}", methods=["GET", "HEAD"])
    async def static_file(path: str, request: Request) -> Response:
        files = plotly_files if path == "plotly.min.js" else own_files
        response = await files.get_response(path, request.scope)
        response.headers.update(_ASK_AGAIN)
        return response

    @routes.get("/playground/reading")
    async def reading_options() -> dict[str, Any]:
        return Reading.model_json_schema()

    @routes.post("/playground/{question}/{mechanism}")
    async def ask(question: str, mechanism: str, request: Request) -> Response:
        if question not in QUESTIONS or mechanism not in CATALOGUE:
            raise HTTPException(404)
        job = partial(answer_with, partial(inspect, question, mechanism))
        return AnswerResponse(await dispatcher.answer_request(request, job))

    return routes
