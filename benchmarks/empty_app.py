"""The baseline for HTTP: a FastAPI route that does nothing."""

from fastapi import FastAPI, Response

app = FastAPI()


@app.post("/empty")
async def empty() -> Response:
    return Response()
