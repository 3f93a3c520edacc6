"""An `Answer` as an HTTP response. A large one goes out in pieces, to a caller who keeps reading."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from fastapi import Response
from starlette.types import Receive, Scope, Send

from app.api.transfers import Deadline, HungUp, Transfers
from app.jobs.answering import Answer

SEED, CRASH = "clearbid.seed", "clearbid.crash"
"""Keys of a request's scope, for the log. An idle connection keeps its last scope, so the reply must not be there."""
TRANSFERS = "clearbid.transfers"
"""The key of the `Transfers` whose limits apply to the reply."""

PIECE_BYTES = 256 * 1024
"""The web server copies what it is given, and keeps a buffer as large as the largest piece."""

_STATUS_HEADERS = {
    401: [(b"www-authenticate", b"Bearer")],
    415: [(b"accept-encoding", b"gzip")],
    503: [(b"retry-after", b"1")],
}


class AnswerResponse(Response):
    content_type = b"application/json"
    body: bytes

    def __init__(self, answer: Answer) -> None:
        """Sets what `Response.__init__` would, in a fifth of its time."""
        self.status_code, self.body, self.background, self._answer = answer.status, answer.body, None, answer
        self.raw_headers = [(b"content-length", b"%d" % len(answer.body)), (b"content-type", self.content_type)]
        self.raw_headers += (
            [(b"server-timing", answer.timing)] if answer.timing else _STATUS_HEADERS.get(answer.status, [])
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope[SEED], scope[CRASH] = self._answer.seed, self._answer.crash
        head = {"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers}
        if len(self.body) <= PIECE_BYTES or TRANSFERS not in scope:
            await send(head)
            await send({"type": "http.response.body", "body": self.body})
        else:
            await self._send_in_pieces(head, scope[TRANSFERS], send)
        if self.background:
            await self.background()

    async def _send_in_pieces(self, head: dict[str, Any], transfers: Transfers, send: Send) -> None:
        deadline = Deadline(transfers.patience)
        with transfers.room(free=PIECE_BYTES) as hold:
            hold(len(self.body))
            try:
                await deadline.wait(send(head))
                for start in range(0, len(self.body), PIECE_BYTES):
                    await send_piece(self.body[start : start + PIECE_BYTES], send, deadline)
                await deadline.wait(send({"type": "http.response.body"}))
            except TimeoutError:
                raise HungUp from None


async def send_piece(piece: bytes, send: Send, deadline: Deadline) -> None:
    """Raises `TimeoutError`, having sent nothing, if the caller is too slow to take what went before."""
    await deadline.wait(send({"type": "http.response.body", "body": piece, "more_body": True}))
    deadline.credit(len(piece))


async def first_of(*contenders: Coroutine[Any, Any, Any]) -> Any:
    """The result or exception of whichever ends first, or of the earlier one named. The others are cancelled."""
    tasks = [asyncio.create_task(contender) for contender in contenders]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(filter(asyncio.Task.done, tasks)).result()
    finally:
        for k in range(len(tasks)):
            tasks[k].cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        tasks.clear()  # Or an exception, its task and this frame would keep a body until the next collection.
