"""The ASGI application: keys, logs and metrics around the solving routes and the FastAPI pages."""

import asyncio
import contextlib
import hashlib
import hmac
from collections.abc import AsyncIterator
from time import perf_counter

from starlette.types import Receive, Scope, Send

from app.api import metrics
from app.api.batch import clear_batch
from app.api.dispatch import Dispatcher
from app.api.exchange import Exchange, HungUp, Refused
from app.api.pages import OPEN_FOLDERS, OPEN_PATHS, create_pages
from app.api.routes import ROUTES, SOLVING_FOLDERS, not_found
from app.logs import log, log_soon
from app.settings import Settings
from app.workers.jobs import Answer, crashed, failure
from mechanisms.core.jit import compile_kernels

_NO_KEY = failure(401, "unauthorized", "Send one of this service's keys as `Authorization: Bearer KEY`.", ["header"])
_POST_ONLY = failure(405, "method_not_allowed", "This route takes POST, with the market as its JSON body.")
_STOPPING = failure(503, "shutting_down", "The service is shutting down. Try again.")
_CALLER_LEFT = 499  # For the log only, as nginx has it.


def load_kernels() -> None:
    compile_kernels(lambda: log("compiling", message="Compiling the kernels. This happens once and takes a minute."))


class Service:
    def __init__(self) -> None:
        self._settings = Settings()
        self._dispatcher = Dispatcher(self._settings)
        # Digests are of one length, so the time of a comparison says nothing of a key's.
        self._keys = [hashlib.sha256(key).digest() for key in self._settings.keys]
        self.pages = create_pages(self._lifespan, lambda: self._dispatcher.solvers.ready, bool(self._keys))

    @contextlib.asynccontextmanager
    async def _lifespan(self, _: object) -> AsyncIterator[None]:
        load_kernels()
        import app.workers.preload  # noqa: F401

        await self._dispatcher.solvers.start()
        try:
            yield
        finally:
            await self._dispatcher.solvers.stop()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.pages(scope, receive, send)
        start, path = perf_counter(), scope["path"]
        exchange = Exchange(scope, receive, send)
        try:
            if (answer := await self._handle(exchange, scope, receive)) is not None:
                await exchange.reply(answer)
        except Refused as refused:
            await exchange.reply(refused.answer)
        except HungUp:
            exchange.status = _CALLER_LEFT
        except asyncio.CancelledError:
            if not exchange.status:
                exchange.more_body = False
                await exchange.reply(_STOPPING)
        except Exception as error:
            bug = crashed(error)
            exchange.crash = bug.crash
            if not exchange.status:
                await exchange.reply(bug)
        seconds = perf_counter() - start
        metrics.count_request(exchange.route or "other", exchange.mechanism, exchange.status, seconds)
        if exchange.crash:
            log("bug", id=exchange.id.decode(), where=exchange.crash)
        if self._settings.access_log:
            request = {"id": exchange.id.decode(), "method": scope["method"], "path": path[:200]}
            log_soon("request", **request, status=exchange.status, ms=round(1e3 * seconds, 3), seed=exchange.seed)
        return None

    async def _handle(self, exchange: Exchange, scope: Scope, receive: Receive) -> Answer | None:
        """The answer to send, or None if the reply has gone out."""
        path = scope["path"]
        route, name = ROUTES.get(path, (None, ""))
        exchange.route, exchange.mechanism = route or "", name
        if self._keys and not (path in OPEN_PATHS or path.startswith(OPEN_FOLDERS) or self._has_key(exchange)):
            return _NO_KEY
        if route is None:
            if path.startswith(SOLVING_FOLDERS):
                return not_found(path)
            await self.pages(scope, receive, exchange.send)
        elif scope["method"] != "POST":
            return _POST_ONLY
        elif route == "batch":
            await clear_batch(self._dispatcher, exchange, name)
        else:
            return await self._dispatcher.single(exchange, route, name)
        return None

    def _has_key(self, exchange: Exchange) -> bool:
        scheme, _, key = exchange.headers.get(b"authorization", b"").partition(b" ")
        digest = hashlib.sha256(key.strip()).digest()
        return sum(hmac.compare_digest(digest, known) for known in self._keys) > 0 and scheme.lower() == b"bearer"
