"""The baselines for HTTP: a FastAPI route that does nothing, in a bare application and inside Clearbid's server."""

from fastapi import FastAPI, Response

from app import cli

bare = FastAPI()


@bare.post("/empty")
async def empty() -> Response:
    return Response()


if __name__ == "__main__":
    from app.main import app

    app.router.routes.insert(0, bare.routes[-1])
    cli.main()
