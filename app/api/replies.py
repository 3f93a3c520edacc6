"""An `Answer` as an HTTP response, and the two ways in which a request ends early."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from fastapi import Response
from starlette.types import Receive, Scope, Send

from app.jobs.answering import Answer

ANSWER = "clearbid.answer"
"""Where a request's scope holds its answer, whose seed and crash go into the log."""

_STATUS_HEADERS = {
    401: [(b"www-authenticate", b"Bearer")],
    415: [(b"accept-encoding", b"gzip")],
    503: [(b"retry-after", b"1")],
}


class Refused(Exception):
    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class HungUp(Exception):
    pass


class AnswerResponse(Response):
    media_type = "application/json"

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer.body, answer.status)
        self.raw_headers += [(b"server-timing", answer.timing)] if answer.timing else []
        self.raw_headers += _STATUS_HEADERS.get(answer.status, [])
        self._answer = answer

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope[ANSWER] = self._answer
        await super().__call__(scope, receive, send)


async def first_of(*contenders: Coroutine[Any, Any, Any]) -> Any:
    """The result or exception of whichever ends first, or of the earlier one named. The others are cancelled."""
    tasks = [asyncio.create_task(contender) for contender in contenders]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(task for task in tasks if task.done()).result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
