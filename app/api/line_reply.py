"""A reply in JSON Lines, sent as its lines become known. If it must stop after it has begun, its last line says why."""

import asyncio
import contextlib

from fastapi import Response
from starlette.types import Receive, Scope, Send

from app.api.dispatch import FAREWELL_SECONDS, Dispatcher
from app.api.replies import PIECE_BYTES, first_of, send_piece
from app.api.spool import Spool
from app.api.transfers import Deadline, HungUp, Refused
from app.api.uploads import raise_on_hang_up
from app.jobs.answering import STOPPING, Answer, crashed

JSON_LINES = "application/x-ndjson"
_HEADERS = [(b"content-type", JSON_LINES.encode()), (b"x-accel-buffering", b"no")]  # Or nginx would collect the lines.


class LineWriter:
    """Knows how far it has got at every moment, so that the reply can be ended after a whole line."""

    def __init__(self, send: Send, headers: list[tuple[bytes, bytes]], patience: float, withheld: Spool | None) -> None:
        """HTTP/1.0 has no chunks, so there the reply waits in `withheld` until its length is known."""
        self._send, self._headers, self._withheld, self._unsent = send, headers, withheld, memoryview(b"")
        self.deadline = Deadline(patience)
        self.begun = self.ended = False

    async def begin(self) -> None:
        if not self._withheld and not self.begun:
            await self._send({"type": "http.response.start", "status": 200, "headers": self._headers})
        self.begun = True

    async def write(self, *pieces: bytes) -> None:
        """The pieces make whole lines."""
        if self._withheld:
            return self._withheld.write(b"".join(pieces))
        self._unsent = memoryview(b"".join([self._unsent, *pieces]))
        return await self._flush()

    async def end(self) -> None:
        if self._withheld:
            self.ended = True  # Its length is now fixed.
            headers = [*self._headers, (b"content-length", b"%d" % self._withheld.written)]
            await self._send({"type": "http.response.start", "status": 200, "headers": headers})
            while text := self._withheld.read(size=PIECE_BYTES):
                self._unsent = memoryview(text)
                await self._flush()
        self.ended = True
        try:
            await self.deadline.wait(self._send({"type": "http.response.body"}))
        except TimeoutError:
            raise HungUp from None

    @property
    def under_way(self) -> bool:
        """Whether a failure is to be told in a last line, as it is too late for a status."""
        return self.begun and not self.ended and not self._withheld

    async def _flush(self) -> None:
        while self._unsent:
            piece = bytes(self._unsent[:PIECE_BYTES])
            try:
                await send_piece(piece, self._send, self.deadline)
            except TimeoutError:
                raise HungUp from None
            self._unsent = self._unsent[len(piece) :] or memoryview(b"")


class LinesResponse(Response):
    """Unlike `StreamingResponse`, it can read the request while it writes the reply."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__()
        self.raw_headers, self._dispatcher = list(_HEADERS), dispatcher

    async def _answer(self, scope: Scope, receive: Receive, writer: LineWriter) -> None:
        """Begins the reply, writes it and ends it. Raises `Refused` or `HungUp`."""
        raise NotImplementedError

    def _last_line(self, cause: Answer) -> bytes:
        return cause.body + b"\n"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        dispatcher, task = self._dispatcher, asyncio.current_task()
        assert task
        await dispatcher.warm_up()
        with contextlib.closing(Spool()) as spool:
            withheld = spool if scope["http_version"] == "1.0" else None
            writer = LineWriter(send, self.raw_headers, dispatcher.transfers.patience, withheld)
            dispatcher.line_replies.add(task)
            try:
                await self._answer(scope, receive, writer)
            except HungUp:
                raise
            except (Exception, asyncio.CancelledError) as error:
                if not writer.under_way:
                    raise
                if not isinstance(error, Refused):
                    cause = crashed(error) if isinstance(error, Exception) else STOPPING
                    await first_of(
                        self._stop(writer, cause), raise_on_hang_up(receive), asyncio.sleep(FAREWELL_SECONDS)
                    )
                    raise
                await first_of(self._stop(writer, error.answer), raise_on_hang_up(receive))
            finally:
                dispatcher.line_replies.discard(task)

    async def _stop(self, writer: LineWriter, cause: Answer) -> None:
        await writer.write(self._last_line(cause))
        await writer.end()
