"""JSON Lines in, JSON Lines out. Every line is answered, or the reply's last line says where the batch stopped."""

import collections
import contextlib

import orjson
from starlette.types import Receive, Scope

from app.api import metrics
from app.api.batch_input import USUAL_BYTES, BatchInput
from app.api.batch_lines import Answered, LineClearer
from app.api.dispatch import Dispatcher
from app.api.line_reply import LinesResponse, LineWriter
from app.api.replies import CRASH, PIECE_BYTES, first_of
from app.api.spool import Spool
from app.api.transfers import ANY_RATE, LEAST_RATE, Refused
from app.jobs.answering import Answer, failure


class BatchResponse(LinesResponse):
    def __init__(self, dispatcher: Dispatcher, name: str) -> None:
        super().__init__(dispatcher)
        self._name, self._last_answered = name, 0

    async def _answer(self, scope: Scope, receive: Receive, writer: LineWriter) -> None:
        dispatcher = self._dispatcher
        with contextlib.closing(Spool()) as spool:
            lines = BatchInput(dispatcher.settings, dispatcher.transfers, scope, receive, spool)
            # One who is still sending need not read yet.
            await first_of(self._clear(scope, lines, writer), lines.take(on_progress=writer.deadline.credit))

    async def _clear(self, scope: Scope, lines: BatchInput, writer: LineWriter) -> None:
        await lines.time_to_answer()
        await writer.begin()
        clearer = LineClearer(self._dispatcher, self._name)
        with self._dispatcher.transfers.room(free=PIECE_BYTES) as hold:
            async with (
                contextlib.aclosing(lines.groups()) as groups,
                contextlib.aclosing(clearer.answers(groups)) as answers,
            ):
                async for answered in answers:
                    size = sum(len(answer.body) for _, answer in answered)
                    hold(size)
                    writer.deadline.rate = self._reading_rate(size + lines.at_hand)
                    self._record(scope, answered)
                    await writer.write(*(answer.as_line(number) for number, answer in answered))
                    answered.clear()
                    hold(0)
        if lines.cut_short:
            raise Refused(lines.cut_short)
        await writer.end()

    def _reading_rate(self, held: int) -> float:
        """A slow reader may hold little, and less once memory is short: else a few would keep others out for good."""
        most = USUAL_BYTES if self._dispatcher.transfers.has_spare(0) else 2 * PIECE_BYTES
        return LEAST_RATE if held > most else ANY_RATE

    def _record(self, scope: Scope, answered: Answered) -> None:
        self._last_answered = answered[-1][0]
        for status, count in collections.Counter(answer.status for _, answer in answered).items():
            metrics.count_lines(self._name, status, count)
        if crash := next((answer.crash for _, answer in answered if answer.crash), None):
            scope[CRASH] = crash

    def _last_line(self, cause: Answer) -> bytes:
        """An error for the first line that has no reply."""
        fault = orjson.loads(cause.body)["detail"][0]
        msg = f"The batch stopped here: neither this line nor any later one is answered. {fault['msg']}"
        return failure(cause.status, fault["type"], msg, fault["loc"]).as_line(self._last_answered + 1)
