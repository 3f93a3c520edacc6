"""JSON Lines in, JSON Lines out, in order and in bounded memory.

Most clients read nothing until they have sent everything, so a server that stopped reading while its output waited
would deadlock with them. The input is therefore always taken, into a temporary file.
"""

import asyncio
import collections
import contextlib
from collections.abc import AsyncGenerator, AsyncIterator
from functools import partial

from fastapi import Response
from starlette.types import Receive, Scope, Send

from app.api import metrics
from app.api.dispatch import BUSY, Dispatcher, too_many_bytes
from app.api.replies import ANSWER, Refused, first_of
from app.api.spool import Spool
from app.api.uploads import Upload
from app.jobs import answering
from app.jobs.answering import Answer, may_be_quick, quick_answer, quick_answers
from app.jobs.decoding import Line, LineSplitter, even_groups
from app.settings import MEGABYTE
from app.workers.solvers import QueueFull
from app.workers.template import NoSolver, SolverDied

_GROUP_LINES = 400
_WORTH_A_SOLVER = 8  # Fewer lines than this clear sooner than they would travel.
_FEED_SECONDS, _FEED_BYTES = 0.25, 128 * 1024  # An upload that starts no faster than this is a feed.

_Group = tuple[list[Line], asyncio.Task[list[Answer | None]]]


class BatchResponse(Response):
    """Reads the request while it writes the reply, which `StreamingResponse` cannot."""

    def __init__(self, dispatcher: Dispatcher, name: str) -> None:
        super().__init__(media_type="application/x-ndjson")
        del self.headers["content-length"]
        self._dispatcher, self._name = dispatcher, name

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._dispatcher.warm_up()
        with contextlib.closing(Spool()) as spool:
            batch = _Batch(self._dispatcher, self._name, scope, receive, spool)
            await first_of(self._give_output(batch, scope, send), batch.take_input())

    async def _give_output(self, batch: "_Batch", scope: Scope, send: Send) -> None:
        await batch.time_to_answer()
        async with contextlib.aclosing(batch.output()) as output:
            if scope["http_version"] == "1.0":
                await self._send_whole(output, send)
            else:
                await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
                async for text in output:
                    await send({"type": "http.response.body", "body": text, "more_body": True})
        await send({"type": "http.response.body"})

    async def _send_whole(self, output: AsyncIterator[bytes], send: Send) -> None:
        """HTTP/1.0 has no chunks, so the reply waits until its length is known."""
        with contextlib.closing(Spool()) as reply:
            async for text in output:
                reply.write(text)
            self.headers["content-length"] = str(reply.written)
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            while text := reply.read():
                await send({"type": "http.response.body", "body": text, "more_body": True})


class _Batch:
    def __init__(self, dispatcher: Dispatcher, name: str, scope: Scope, receive: Receive, spool: Spool) -> None:
        self.dispatcher, self.name, self.scope, self.spool = dispatcher, name, scope, spool
        self.settings = settings = dispatcher.settings
        too_large = too_many_bytes("batch", settings.max_batch_mb, "CLEARBID_MAX_BATCH_MB")
        self.upload = Upload(scope, receive, int(settings.max_batch_mb * MEGABYTE), too_large, settings.time_limit)
        self.begun, self.arrived = asyncio.Event(), asyncio.Event()
        self.answering = False
        self.cut_short: Answer | None = None

    async def take_input(self) -> None:
        try:
            while self.upload.more:
                self.spool.write(await self.upload.read())
                self.begun.set()
                if self.answering or not self.upload.more:
                    self.arrived.set()
        except Refused as refused:
            if not self.answering:
                raise
            self.cut_short = refused.answer
            self.arrived.set()
        await self.upload.hang_up()

    async def time_to_answer(self) -> None:
        """Waits for the whole upload, unless it is a stream that can safely be answered as it arrives.

        Once a reply has begun, nginx stops sending at the first write that would block. So behind a proxy only a
        slow feed is answered early, and with a stated length, which may hide a proxy, nothing is.
        """
        if self.upload.length is None:
            await self.begun.wait()
            if b"via" not in dict(self.scope["headers"]):
                return
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.arrived.wait(), _FEED_SECONDS)
            if self.upload.size <= _FEED_BYTES:
                return
        await self.arrived.wait()

    async def output(self) -> AsyncGenerator[bytes, None]:
        self.answering = True
        splitter = LineSplitter(self.settings.max_body)
        running: collections.deque[_Group] = collections.deque()
        try:
            async for lines in self._groups(splitter):
                if lines:
                    running.append((lines, asyncio.create_task(self._quick(lines))))
                while len(running) > (self.settings.solvers - 1 if lines else 0):
                    async for text in self._finish(*running[0]):
                        yield text
                    running.popleft()
        finally:
            for _, task in running:
                task.cancel()
        if self.cut_short:
            yield self.cut_short.as_line(splitter.count + 1)

    async def _groups(self, splitter: LineSplitter) -> AsyncIterator[list[Line]]:
        """Lines as they become known. An empty group says that no more are at hand for now."""
        ended = False
        while not ended:
            data = self.spool.read()
            if not data and self.cut_short:
                break
            if not data and self.upload.more:
                self.arrived.clear()
                yield []
                await self.arrived.wait()
                continue
            lines, ended = list(splitter.feed(data)), not data
            for group in even_groups(lines, _GROUP_LINES):
                yield group
            await asyncio.sleep(0)
        yield []

    async def _quick(self, lines: list[Line]) -> list[Answer | None]:
        """The quick lines of a group: on a solver with nothing to do, or else here, letting others in between."""
        if not may_be_quick(self.name):
            return [None] * len(lines)
        solvers = self.dispatcher.solvers
        if len(lines) >= _WORTH_A_SOLVER and solvers.spare:
            with contextlib.suppress(NoSolver, SolverDied, TimeoutError), solvers.place():
                return await solvers.run(quick_answers, self.name, lines)
        answers = []
        for _, body in lines:
            answers.append(quick_answer(self.name, body))
            await asyncio.sleep(0)
        return answers

    async def _finish(self, lines: list[Line], task: asyncio.Task[list[Answer | None]]) -> AsyncIterator[bytes]:
        ready: list[tuple[int, Answer]] = []
        for (number, body), quick in zip(lines, await task, strict=True):
            if quick is None and ready:
                yield self._text(ready)
                ready = []
            ready.append((number, quick or await self._heavy(body)))
        yield self._text(ready)

    async def _heavy(self, body: bytes | None) -> Answer:
        if body is None:
            return self.dispatcher.body_too_large
        with contextlib.suppress(QueueFull), self.dispatcher.solvers.place():
            return await self.dispatcher.heavy(partial(answering.answer, "auctions", self.name), body)
        return BUSY

    def _text(self, ready: list[tuple[int, Answer]]) -> bytes:
        for status, lines in collections.Counter(answer.status for _, answer in ready).items():
            metrics.count_lines(self.name, status, lines)
        if bug := next((answer for _, answer in ready if answer.crash), None):
            self.scope[ANSWER] = bug
        return b"".join(answer.as_line(number) for number, answer in ready)
