"""The playground's page and its files. Their URLs are relative, so that they work under any prefix."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

_STATIC = Path(__file__).parents[1] / "static"
_OWN_FILES_ONLY = {"Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'"}

router = APIRouter(include_in_schema=False)
_files = StaticFiles(directory=_STATIC)


@router.api_route("/", methods=["GET", "HEAD"])
async def page() -> Response:
    return FileResponse(_STATIC / "index.html", headers=_OWN_FILES_ONLY)


@router.api_route("/static/{path:path}", methods=["GET", "HEAD"])
async def static_file(path: str, request: Request) -> Response:
    return await _files.get_response(path, request.scope)
