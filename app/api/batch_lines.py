"""The lines of a batch, cleared in order: in groups while they are quick, and else one at a time by a solver."""

import asyncio
import collections
import contextlib
from collections.abc import AsyncGenerator, AsyncIterator

from app.api.dispatch import Dispatcher
from app.jobs import answering
from app.jobs.answering import Answer
from app.jobs.decoding import Line
from app.jobs.quick import may_be_quick, quick_answer, quick_answers
from app.workers.solvers import QueueFull
from app.workers.template import NoSolver, SolverDied

_WORTH_A_SOLVER = 8  # Fewer lines than this clear sooner than they would travel.

Answered = list[tuple[int, Answer]]
"""Answers, each with the number of its line."""
_Quick = asyncio.Task[list[Answer | None]]


class LineClearer:
    def __init__(self, dispatcher: Dispatcher, name: str) -> None:
        self._dispatcher, self._name = dispatcher, name

    async def answers(self, groups: AsyncIterator[list[Line]]) -> AsyncGenerator[Answered, None]:
        """Runs a group ahead for each solver. An empty group asks for all that has been started."""
        running: collections.deque[tuple[list[Line], _Quick]] = collections.deque()
        try:
            async for lines in groups:
                if lines:
                    running.append((lines, asyncio.create_task(self._quick(lines))))
                while len(running) > (self._dispatcher.settings.solvers - 1 if lines else 0):
                    async for answered in self._finish(*running[0]):
                        yield answered
                    running.popleft()
        finally:
            for _, task in running:
                task.cancel()

    async def _quick(self, lines: list[Line]) -> list[Answer | None]:
        """The quick lines of a group: on a solver with nothing to do, or else here, letting others in between."""
        if not may_be_quick(self._name):
            return [None] * len(lines)
        solvers = self._dispatcher.solvers
        if len(lines) >= _WORTH_A_SOLVER and solvers.has_idle:
            with contextlib.suppress(NoSolver, QueueFull, SolverDied, TimeoutError):
                return await solvers.run(quick_answers, self._name, lines)
        answers = []
        for _, body in lines:
            answers.append(quick_answer(self._name, body))
            await asyncio.sleep(0)
        return answers

    async def _finish(self, lines: list[Line], task: _Quick) -> AsyncIterator[Answered]:
        ready: Answered = []
        for (number, body), quick in zip(lines, await task, strict=True):
            if quick is None and ready:
                yield ready
                ready = []
            ready.append((number, quick or await self._heavy(body)))
        yield ready

    async def _heavy(self, body: bytes | None) -> Answer:
        if body is None:
            return self._dispatcher.body_too_large
        return await self._dispatcher.answer_on_solver("auctions", answering.answer, "auctions", self._name, body)
