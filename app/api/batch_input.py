"""A batch's upload, as lines.

Most clients read nothing until they have sent everything, so a server that stopped reading while its output waited
would deadlock with them. The input is therefore always taken, into a temporary file.

Over HTTP/1.1, once a reply has begun, nginx stops sending for good at the first write that would block. So behind a
proxy that sets `Via` only a slow feed is answered as it arrives, and with a stated length, which may hide a proxy,
nothing is. Our own nginx avoids all that by HTTP/2, and sets no `Via`.
"""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Callable

from starlette.types import Receive, Scope

from app.api.spool import Spool
from app.api.transfers import LEAST_RATE, Deadline, Refused, Transfers
from app.api.uploads import Upload, raise_on_hang_up, too_many_bytes
from app.jobs.answering import Answer, failure
from app.jobs.decoding import Line, LineSplitter, even_groups
from app.jobs.quick import QUICK_BYTES
from app.settings import MEGABYTE, Settings

_GROUP_LINES = 400
_LARGE_STEP = 2_000, MEGABYTE  # Lines and bytes. They take a millisecond to split, and then other requests get a turn.
_SMALL_STEP = 100, QUICK_BYTES  # For when memory is short: with short lines, it needs no room.
_UNCOUNTED_BYTES = 2 * QUICK_BYTES  # A short line that has not ended, and a small step.
_FEED_RATE = 512 * 1024  # An upload of no more bytes a second than this is a feed.
_START_SECONDS, _LULL_SECONDS = 2, 0.25  # How long its rate is watched: at first, and after a burst.
_BURST_BYTES = 128 * 1024
USUAL_BYTES = 4 * MEGABYTE
"""A batch with more at hand than this has a long line or a long reply."""
_PROXY_STOPPED = (
    " A proxy may stop passing on a fast upload once the reply has begun: "
    "with a Content-Length, the reply waits for the whole batch."
)


class BatchInput:
    """Takes the upload as fast as it comes, and gives its lines as they are wanted."""

    def __init__(self, settings: Settings, transfers: Transfers, scope: Scope, receive: Receive, spool: Spool) -> None:
        self._transfers, self._receive = transfers, receive
        self._spool, self._splitter = spool, LineSplitter(settings.max_body)
        self._proxied = b"via" in dict(scope["headers"])
        patience, limit = settings.time_limit, int(settings.max_batch_mb * MEGABYTE)
        too_large = too_many_bytes("batch", settings.max_batch_mb, "CLEARBID_MAX_BATCH_MB")
        msg = f"The body stalled for {patience:g} s, or a line fell that far behind {LEAST_RATE // 1024} KB a second."
        stalled = failure(408, "upload_stalled", msg + _PROXY_STOPPED * self._proxied)
        self._deadline = Deadline(patience)
        self._upload = Upload(scope, receive, limit, too_large, self._deadline, stalled)
        self._begun, self._arrived = asyncio.Event(), asyncio.Event()
        self._answering = self._over = self._within_line = False
        self.at_hand = 0
        """The bytes of lines that are in memory."""
        self.cut_short: Answer | None = None

    async def take(self, on_progress: Callable[[int], None]) -> None:
        """Ends only by an exception: `Refused` before any answer, or `HungUp`."""
        try:
            async for piece in self._upload.unpacked():
                self._spool.write(piece)
                if piece:
                    on_progress(len(piece))
                    self._time_line(piece)
                self._begun.set()
                if self._answering:
                    self._arrived.set()
        except Refused as refused:
            if not self._answering:
                raise
            self.cut_short = refused.answer
        self._over = True
        self._arrived.set()
        await raise_on_hang_up(self._receive)

    def _time_line(self, piece: bytes) -> None:
        """Each line has a deadline of its own, as a body has, and so has each pause between lines."""
        # In UTF-16 and UTF-32, a line feed's byte may be part of another character, and zeros may follow it.
        in_doubt = not self._splitter.is_utf8 and self._splitter.pending > _UNCOUNTED_BYTES
        if (b"\n" in piece or not self._within_line) and not in_doubt:
            self._deadline.renew()
        self._within_line = not piece[-4:].rstrip(b"\0").endswith(b"\n")

    async def time_to_answer(self) -> None:
        """Waits for the whole upload, unless it can be answered as it arrives."""
        early = self._upload.length is None
        await self._begun.wait()
        if early and self._proxied:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._arrived.wait(), _START_SECONDS)
            early = self._spool.written <= _FEED_RATE * _START_SECONDS
        if not early:
            await self._arrived.wait()
        self._answering = True

    async def groups(self) -> AsyncGenerator[list[Line], None]:
        """Lines as they become known. An empty group says that no more are at hand for now."""
        with self._transfers.room(free=_UNCOUNTED_BYTES) as hold:
            while True:
                if self._proxied and self._spool.unread > _BURST_BYTES:
                    await self._end_of_burst()
                    if self.cut_short:  # Replies to the burst would bury the last line, for one who is stuck sending.
                        break
                if not self._spool.unread and not self._over:
                    self._arrived.clear()
                    yield []
                    hold(self._splitter.pending)
                    await self._arrived.wait()
                    continue
                if (last := not self._spool.unread) and self.cut_short:
                    break
                try:
                    groups = self._next_groups(hold)
                except Refused as refused:
                    self.cut_short = refused.answer
                    break
                while groups:
                    yield groups.pop(0)
                if self.at_hand > USUAL_BYTES:
                    yield []  # A long line is answered while its room is still held.
                if last:
                    break
                await asyncio.sleep(0)
            yield []

    def _next_groups(self, hold: Callable[[int], None]) -> list[list[Line]]:
        data = self._spool.read(*(_LARGE_STEP if self._transfers.has_spare(USUAL_BYTES) else _SMALL_STEP))
        hold(self._splitter.pending + len(data))
        self.at_hand = self._splitter.pending + len(data)
        return even_groups(self._splitter.feed(data), _GROUP_LINES)

    async def _end_of_burst(self) -> None:
        """Leaves the server's time to reading, so that the proxy's writes are less likely to block."""
        while not self._over:
            before = self._spool.written
            await asyncio.sleep(_LULL_SECONDS)
            came = self._spool.written - before
            stuck = not came and self._within_line  # A sender pauses between lines, and a proxy anywhere.
            if came <= _FEED_RATE * _LULL_SECONDS and not stuck:
                return
