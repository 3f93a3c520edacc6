"""What happens around every request: its id, log line and metrics, and the check of its key.

These are plain ASGI classes, since Starlette's `BaseHTTPMiddleware` costs as much as a small auction.
"""

import asyncio
import contextlib
import hashlib
import hmac
import random
import re
from collections.abc import Awaitable
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api import metrics
from app.api.operations import OPERATIONS
from app.api.replies import CRASH, SEED, AnswerResponse
from app.api.transfers import HungUp
from app.api.turns import EachTurn
from app.jobs.answering import STOPPING, crashed, failure
from app.logs import log, log_each

_OPEN_PATHS = {"/", "/docs", "/openapi.json", "/healthz", "/readyz"}
_OPEN_FOLDERS = ("/static/", "/docs/assets/")
_NO_KEY = failure(401, "unauthorized", "Send one of this service's keys as `Authorization: Bearer KEY`.", ["header"])
_CALLER_LEFT = 499  # For the log only, as nginx has it.
_PLAIN_ID = re.compile(rb"[\w.:-]{1,64}")
_DRAIN_SECONDS = 5


def route_path(scope: Scope) -> str:
    """The path without the prefix that the application is mounted under."""
    path, prefix = scope["path"], scope.get("root_path", "")
    return path[len(prefix) :] if path.startswith(f"{prefix}/") else path


def _header(scope: Scope, name: bytes) -> bytes:
    return dict(scope["headers"]).get(name, b"")


class Observe:
    """Gives each request an id, logs and counts it, and answers for one that ends without a reply."""

    def __init__(self, app: ASGIApp, access_log: bool) -> None:
        self.app, self._access_log, self._finished = app, access_log, EachTurn(self._record)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        start, status, path = perf_counter(), 0, route_path(scope)
        given = _header(scope, b"x-request-id")
        request_id = given if _PLAIN_ID.fullmatch(given) else b"%016x" % random.getrandbits(64)

        def send_with_id(message: Message) -> Awaitable[None]:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = (b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *added]
            return send(message)

        try:
            await self.app(scope, receive, send_with_id)
        except HungUp:
            status = _CALLER_LEFT
        except (Exception, asyncio.CancelledError) as error:
            answer = crashed(error) if isinstance(error, Exception) else STOPPING
            scope[CRASH] = answer.crash
            if not status:
                await AnswerResponse(answer)(scope, receive, send_with_id)
        return self._finished.add((scope, path, request_id, status, perf_counter() - start))

    def _record(self, finished: list[tuple[Scope, str, bytes, int, float]]) -> None:
        lines = []
        for scope, path, request_id, status, seconds in finished:
            operation = OPERATIONS.get(path)
            route, mechanism = (operation.route, operation.mechanism) if operation else ("other", "")
            metrics.count_request(route, mechanism, status, seconds)
            if crash := scope.get(CRASH):
                log("bug", id=request_id.decode(), where=crash)
            if self._access_log:
                asked = {"id": request_id.decode(), "method": scope["method"], "path": scope["path"][:200]}
                lines.append(asked | {"status": status, "ms": round(1e3 * seconds, 3), "seed": scope.get(SEED)})
        if lines:
            log_each("request", lines)


class DrainRefused:
    """Reads on for a while after an early refusal.

    Closing on a caller who is still sending would reset the connection before she reads why.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        arriving, refused, invited = True, False, False

        async def receive_and_note() -> Message:
            nonlocal arriving, invited
            invited = True
            message = await receive()
            arriving = message.get("more_body", False)
            return message

        def send_and_note(message: Message) -> Awaitable[None]:
            nonlocal refused
            if message["type"] == "http.response.start":
                # A caller who sent `Expect` sends no body until she is invited to, by the first read.
                refused = message["status"] >= 400 and (invited or not _header(scope, b"expect"))
            elif refused and arriving and not message.get("more_body"):
                return _send_then_drain(message, receive, send)
            return send(message)

        return await self.app(scope, receive_and_note, send_and_note)


async def _send_then_drain(last: Message, receive: Receive, send: Send) -> None:
    await send({**last, "more_body": True})
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_DRAIN_SECONDS):
            while (await receive()).get("more_body"):
                pass
    await send({"type": "http.response.body"})


class RequireKey:
    def __init__(self, app: ASGIApp, keys: list[bytes]) -> None:
        self.app = app
        # Digests are of one length, so the time of a comparison says nothing of a key's.
        self._digests = [hashlib.sha256(key).digest() for key in keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        allowed = scope["type"] != "http" or self._allows(scope)
        await (self.app if allowed else AnswerResponse(_NO_KEY))(scope, receive, send)

    def _allows(self, scope: Scope) -> bool:
        path = route_path(scope)
        if path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS):
            return True
        scheme, _, key = _header(scope, b"authorization").partition(b" ")
        digest = hashlib.sha256(key.strip()).digest()
        return sum(hmac.compare_digest(digest, known) for known in self._digests) > 0 and scheme.lower() == b"bearer"
