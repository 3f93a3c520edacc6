"""JSON Lines in, JSON Lines out. Every line is answered, or the reply's last line says where the batch stopped."""

import asyncio
import collections
import contextlib

import orjson
from fastapi import Response
from starlette.types import Receive, Scope, Send

from app.api import metrics
from app.api.batch_input import USUAL_BYTES, BatchInput
from app.api.batch_lines import Answered, LineClearer
from app.api.dispatch import FAREWELL_SECONDS, Dispatcher
from app.api.replies import CRASH, PIECE_BYTES, first_of, send_piece
from app.api.spool import Spool
from app.api.transfers import Deadline, HungUp, Refused
from app.api.uploads import Upload
from app.jobs.answering import STOPPING, Answer, crashed, failure


class BatchResponse(Response):
    """Reads the request while it writes the reply, which `StreamingResponse` cannot."""

    def __init__(self, dispatcher: Dispatcher, name: str) -> None:
        super().__init__(media_type="application/x-ndjson")
        del self.headers["content-length"]
        self._dispatcher, self._name = dispatcher, name

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        dispatcher, task = self._dispatcher, asyncio.current_task()
        assert task
        await dispatcher.warm_up()
        with contextlib.ExitStack() as stack:
            dispatcher.batches.add(task)
            stack.callback(dispatcher.batches.discard, task)
            lines = BatchInput(dispatcher.settings, scope, receive, stack.enter_context(contextlib.closing(Spool())))
            reply = _Reply(send, self.raw_headers, dispatcher.transfers.patience, lines.upload)
            if scope["http_version"] == "1.0":
                reply.withheld = stack.enter_context(contextlib.closing(Spool()))
            try:
                await first_of(self._answer(scope, lines, reply), lines.take())
            except HungUp:
                raise
            except (Exception, asyncio.CancelledError) as error:
                if not reply.begun:
                    raise
                if not isinstance(error, Refused):
                    cause = crashed(error) if isinstance(error, Exception) else STOPPING
                    await first_of(reply.stop(cause), lines.upload.hang_up(), asyncio.sleep(FAREWELL_SECONDS))
                    raise
                await first_of(reply.stop(error.answer), lines.upload.hang_up())

    async def _answer(self, scope: Scope, lines: BatchInput, reply: "_Reply") -> None:
        await lines.time_to_answer()
        room, clearer = self._dispatcher.transfers.room, LineClearer(self._dispatcher, self._name)
        await reply.begin()
        with room(USUAL_BYTES) as hold_lines, room(USUAL_BYTES) as hold_replies:
            async with contextlib.aclosing(clearer.answers(lines.groups(hold_lines))) as answers:
                async for answered in answers:
                    hold_replies(sum(len(answer.body) for _, answer in answered))
                    self._record(scope, answered)
                    await reply.add(answered)
                    answered.clear()
                    hold_replies(0)
        if lines.cut_short:
            raise Refused(lines.cut_short)
        await reply.end()

    def _record(self, scope: Scope, answered: Answered) -> None:
        for status, count in collections.Counter(answer.status for _, answer in answered).items():
            metrics.count_lines(self._name, status, count)
        if crash := next((answer.crash for _, answer in answered if answer.crash), None):
            scope[CRASH] = crash


class _Reply:
    """Knows how far it has got at every moment, so that it can be ended after a whole line."""

    def __init__(self, send: Send, headers: list[tuple[bytes, bytes]], patience: float, upload: Upload) -> None:
        self._send, self._headers, self._deadline, self._upload = send, headers, Deadline.for_a_stall(patience), upload
        self._unsent, self._last_line = memoryview(b""), 0
        self.begun = False
        self.withheld: Spool | None = None
        """HTTP/1.0 has no chunks, so there the reply waits in this until its length is known."""

    async def begin(self) -> None:
        if not self.withheld:
            await self._send({"type": "http.response.start", "status": 200, "headers": self._headers})
            self.begun = True

    async def add(self, answered: Answered) -> None:
        text = b"".join([self._unsent, *(answer.as_line(number) for number, answer in answered)])
        if self.withheld:
            return self.withheld.write(text)
        self._unsent, self._last_line = memoryview(text), answered[-1][0]
        return await self._flush()

    async def stop(self, cause: Answer) -> None:
        """Ends with an error for the first line that has no reply."""
        fault = orjson.loads(cause.body)["detail"][0]
        msg = f"The batch stopped here: neither this line nor any later one is answered. {fault['msg']}"
        await self.add([(self._last_line + 1, failure(cause.status, fault["type"], msg, fault["loc"]))])
        await self.end()

    async def end(self) -> None:
        if self.withheld:
            headers = [*self._headers, (b"content-length", b"%d" % self.withheld.written)]
            await self._send({"type": "http.response.start", "status": 200, "headers": headers})
            while text := self.withheld.read():
                self._unsent = memoryview(text)
                await self._flush()
        self.begun = False  # All is answered, so there is nothing left to stop.
        try:
            await self._deadline.wait(self._send({"type": "http.response.body"}))
        except TimeoutError:
            raise HungUp from None

    async def _flush(self) -> None:
        while self._unsent:
            piece, received = bytes(self._unsent[:PIECE_BYTES]), self._upload.received
            try:
                await send_piece(piece, self._send, self._deadline)
                self._unsent = self._unsent[len(piece) :] or memoryview(b"")
            except TimeoutError:
                if self._upload.received == received:  # One who is still sending need not read yet.
                    raise HungUp from None
                self._deadline = Deadline.for_a_stall(self._deadline.patience)
