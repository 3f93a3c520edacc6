"""One HTTP request and its reply, on bare ASGI: a framework's request objects would cost as much as the auction."""

import asyncio
import contextlib
import random
import re
from collections.abc import Coroutine
from typing import Any

from starlette.types import Message, Receive, Scope, Send

from app.workers.jobs import Answer, failure

_PLAIN_ID = re.compile(rb"[\w.:-]{1,64}")
_STATUS_HEADERS = {
    401: [(b"www-authenticate", b"Bearer")],
    405: [(b"allow", b"POST")],
    503: [(b"retry-after", b"1")],
}
_LINGER_SECONDS = 5


class Refused(Exception):
    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class HungUp(Exception):
    pass


class Exchange:
    def __init__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._receive, self._send = receive, send
        self.headers: dict[bytes, bytes] = dict(scope["headers"])
        given = self.headers.get(b"x-request-id")
        self.id = given if given and _PLAIN_ID.fullmatch(given) else b"%016x" % random.getrandbits(64)
        self.length = int(self.headers[b"content-length"]) if b"content-length" in self.headers else None
        self.more_body = True
        self.status = 0
        self.route = self.mechanism = self.crash = ""
        self.seed: int | None = None

    async def read(self, patience: float) -> bytes:
        """The next piece of the body."""
        try:
            async with asyncio.timeout(patience):
                message = await self._receive()
        except TimeoutError:
            self.more_body = False
            raise Refused(failure(408, "upload_stalled", f"No part of the body came for {patience:g} s.")) from None
        if message["type"] == "http.disconnect":
            raise HungUp
        self.more_body = message.get("more_body", False)
        return message.get("body", b"")

    async def hang_up(self) -> None:
        """Raises `HungUp` when the caller goes away. Only for when the body has been read."""
        while (await self._receive())["type"] != "http.disconnect":
            pass
        raise HungUp

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            message["headers"] = [
                *message["headers"],
                (b"x-request-id", self.id),
                (b"x-content-type-options", b"nosniff"),
            ]
        await self._send(message)

    async def reply(self, answer: Answer) -> None:
        self.seed, self.crash = answer.seed, answer.crash
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(answer.body))]
        headers += [(b"server-timing", answer.timing)] if answer.timing else _STATUS_HEADERS.get(answer.status, [])
        await self.send({"type": "http.response.start", "status": answer.status, "headers": headers})
        await self._send({"type": "http.response.body", "body": answer.body, "more_body": self.more_body})
        if self.more_body:
            # Closing on a caller who is still sending would reset the connection before she reads the refusal.
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LINGER_SECONDS):
                    while b"expect" not in self.headers and (await self._receive()).get("more_body"):
                        pass
            await self._send({"type": "http.response.body"})


async def first_of(*contenders: Coroutine[Any, Any, Any]) -> Any:
    """The result or exception of whichever ends first. The others are cancelled, and have ended on return."""
    tasks = [asyncio.create_task(contender) for contender in contenders]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(task for task in tasks if task.done()).result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
