"""The baselines for HTTP: a FastAPI route that does nothing, in a bare application and inside Clearbid's server."""

from fastapi import FastAPI, Response

from app import cli
from app import main as service

bare = FastAPI()


@bare.post("/empty")
async def empty() -> Response:
    return Response()


class _WithEmptyRoute(service.Service):
    def __init__(self) -> None:
        super().__init__()
        self.pages.router.routes.insert(0, bare.routes[-1])


if __name__ == "__main__":
    vars(service)["Service"] = _WithEmptyRoute
    cli.main()
