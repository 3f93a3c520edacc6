"""A comparison asked for as JSON Lines: a line for each run as it finishes, and then the whole reply."""

import asyncio
import re
from collections.abc import Callable

from fastapi import Request
from starlette.types import Receive, Scope

from app.api.line_reply import JSON_LINES, LinesResponse, LineWriter
from app.api.replies import CRASH, PIECE_BYTES, SEED, first_of
from app.api.transfers import Refused
from app.jobs.answering import Answer, compare_run_by_run


def prefers_lines(request: Request) -> bool:
    """Whether `Accept` puts JSON Lines above JSON. Some generated clients list every type that a route has."""
    weights = {}
    for entry in ",".join(request.headers.getlist("accept")).lower().split(","):
        weight = re.search(r";\s*q=([01](\.\d*)?)", entry)
        weights[entry.partition(";")[0].strip()] = float(weight[1]) if weight else 1
    return weights.get(JSON_LINES, 0) > weights.get("application/json", 0)


class _Backlog:
    """Lines wait here for their reader, so that a slow one holds no solver. They count as bytes in flight."""

    def __init__(self, hold: Callable[[int], None]) -> None:
        self._hold, self._size = hold, 0
        self._lines: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._failure: Answer | None = None

    def add(self, line: bytes) -> None:
        if self._failure:
            return
        try:
            self._hold(self._size + len(line))
        except Refused as refused:
            self.finish(refused.answer)
        else:
            self._size += len(line)
            self._lines.put_nowait(line)

    def finish(self, answer: Answer) -> None:
        if answer.status == 200:
            self.add(answer.body)
        else:
            self._failure = self._failure or answer
        self._lines.put_nowait(None)

    async def drain(self, writer: LineWriter) -> None:
        """Writes the lines as they come. A failure is raised as `Refused`, after the lines that came before it."""
        while line := await self._lines.get():
            await writer.begin()
            await writer.write(line, b"\n")
            self._size -= len(line)
            self._hold(self._size)
        if self._failure:
            raise Refused(self._failure)


class ComparisonLines(LinesResponse):
    async def _answer(self, scope: Scope, receive: Receive, writer: LineWriter) -> None:
        with self._dispatcher.transfers.room(free=PIECE_BYTES) as hold:
            backlog = _Backlog(hold)
            await first_of(backlog.drain(writer), self._solve(Request(scope, receive), backlog))
        await writer.end()

    async def _solve(self, request: Request, backlog: _Backlog) -> None:
        """Never returns, so that it is the writing that ends the reply."""
        answer = await self._dispatcher.answer_request(request, compare_run_by_run, "run", on_line=backlog.add)
        request.scope[SEED], request.scope[CRASH] = answer.seed, answer.crash
        backlog.finish(answer)
        await asyncio.Future()
