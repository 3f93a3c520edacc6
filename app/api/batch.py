"""JSON Lines in, JSON Lines out, in order and in bounded memory.

Most clients read nothing until they have sent everything, so a server that stopped reading while its output waited
would deadlock with them. The input is therefore always taken, into a temporary file.
"""

import asyncio
import collections
import contextlib
import os
import tempfile
from collections.abc import AsyncIterator
from typing import IO

from app.api import metrics
from app.api.dispatch import BUSY, Dispatcher, too_many_bytes
from app.api.exchange import Exchange, Refused, first_of
from app.settings import MEGABYTE
from app.workers.decoding import Line, LineSplitter, even_groups
from app.workers.jobs import Answer, quick_answer, quick_answers
from app.workers.solvers import QueueFull, SolverDied

_READ_BYTES = MEGABYTE
_GROUP_LINES = 400
_WORTH_A_SOLVER = 8  # Fewer lines than this clear sooner than they would travel.

_Group = tuple[list[Line], asyncio.Task[list[Answer | None]]]


async def clear_batch(dispatcher: Dispatcher, exchange: Exchange, name: str) -> None:
    with tempfile.SpooledTemporaryFile(MEGABYTE) as spool:
        batch = _Batch(dispatcher, exchange, name, spool)
        await first_of(batch.take_input(), batch.give_output())


class _Batch:
    def __init__(self, dispatcher: Dispatcher, exchange: Exchange, name: str, spool: IO[bytes]) -> None:
        self.dispatcher, self.settings, self.exchange, self.name = dispatcher, dispatcher.settings, exchange, name
        self.spool, self.received, self.consumed = spool, 0, 0
        self.arrived = asyncio.Event()
        self.cut_short: Answer | None = None

    async def take_input(self) -> None:
        limit = self.settings.max_batch_mb * MEGABYTE
        try:
            while self.exchange.more_body:
                if max(self.received, self.exchange.length or 0) <= limit:
                    piece = await self.exchange.read(self.settings.time_limit)
                    self.spool.seek(0, os.SEEK_END)
                    self.received += self.spool.write(piece)
                if max(self.received, self.exchange.length or 0) > limit:
                    raise Refused(too_many_bytes("batch", self.settings.max_batch_mb, "CLEARBID_MAX_BATCH_MB"))
                # Proxies stop sending once a reply begins, so only a stream of unknown length is answered early.
                if self.exchange.length is None or not self.exchange.more_body:
                    self.arrived.set()
        except Refused as refused:
            if not self.exchange.status:
                raise
            self.cut_short = refused.answer
            self.arrived.set()
        await self.exchange.hang_up()

    async def give_output(self) -> None:
        await self.arrived.wait()
        headers = [(b"content-type", b"application/x-ndjson")]
        await self.exchange.send({"type": "http.response.start", "status": 200, "headers": headers})
        splitter = LineSplitter(self.settings.max_body)
        running: collections.deque[_Group] = collections.deque()
        try:
            async for lines in self._groups(splitter):
                if lines:
                    running.append((lines, asyncio.create_task(self._quick(lines))))
                while len(running) > (self.settings.solvers - 1 if lines else 0):
                    await self._finish(*running[0])
                    running.popleft()
        finally:
            for _, task in running:
                task.cancel()
        last = self.cut_short.as_line(splitter.count + 1) if self.cut_short else b""
        await self.exchange.send({"type": "http.response.body", "body": last})

    async def _groups(self, splitter: LineSplitter) -> AsyncIterator[list[Line]]:
        """Lines as they become known. An empty group says that no more are at hand for now."""
        ended = False
        while not ended:
            self.spool.seek(self.consumed)
            data = self.spool.read(_READ_BYTES)
            self.consumed += len(data)
            if not data and self.cut_short:
                break
            if not data and self.exchange.more_body:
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
        solvers = self.dispatcher.solvers
        if len(lines) >= _WORTH_A_SOLVER and solvers.spare:
            with contextlib.suppress(SolverDied, TimeoutError), solvers.place():
                return await solvers.run(quick_answers, self.name, lines)
        answers = []
        for _, body in lines:
            answers.append(quick_answer(self.name, body))
            await asyncio.sleep(0)
        return answers

    async def _finish(self, lines: list[Line], task: asyncio.Task[list[Answer | None]]) -> None:
        ready: list[tuple[int, Answer]] = []
        for (number, body), quick in zip(lines, await task, strict=True):
            if quick is None:
                await self._write(ready)
            ready.append((number, quick or await self._heavy(body)))
        await self._write(ready)

    async def _heavy(self, body: bytes | None) -> Answer:
        if body is None:
            return self.dispatcher.body_too_large
        with contextlib.suppress(QueueFull), self.dispatcher.solvers.place():
            return await self.dispatcher.heavy("auctions", self.name, body)
        return BUSY

    async def _write(self, ready: list[tuple[int, Answer]]) -> None:
        for status, lines in collections.Counter(answer.status for _, answer in ready).items():
            metrics.count_lines(self.name, status, lines)
        self.exchange.crash = next((answer.crash for _, answer in ready if answer.crash), self.exchange.crash)
        text = b"".join(answer.as_line(number) for number, answer in ready)
        ready.clear()
        if text:
            await self.exchange.send({"type": "http.response.body", "body": text, "more_body": True})
