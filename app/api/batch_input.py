"""A batch's upload, as lines.

Most clients read nothing until they have sent everything, so a server that stopped reading while its output waited
would deadlock with them. The input is therefore always taken, into a temporary file.

Once a reply has begun, nginx stops sending for good at the first write that would block. So behind a proxy only a slow
feed is answered as it arrives, and with a stated length, which may hide a proxy, nothing is.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable

from starlette.types import Receive, Scope

from app.api.spool import Spool
from app.api.transfers import Deadline, Refused
from app.api.uploads import Upload, too_many_bytes
from app.jobs.answering import Answer, failure
from app.jobs.decoding import Line, LineSplitter, even_groups
from app.settings import MEGABYTE, Settings

_GROUP_LINES = 400
_TURN_LINES = 2_000  # Splitting off this many takes a millisecond, after which other requests get a turn.
_FEED_RATE = 512 * 1024  # An upload of no more bytes a second than this is a feed.
_START_SECONDS, _LULL_SECONDS = 2, 0.25  # How long its rate is watched: at first, and after a burst.
_BURST_BYTES = 128 * 1024
USUAL_BYTES = 4 * MEGABYTE  # Lines or replies at hand count as bytes in flight only past this.
_PROXY_STOPPED = (
    " A proxy may stop passing on a fast upload once the reply has begun: "
    "with a Content-Length, the reply waits for the whole batch."
)


class BatchInput:
    """Takes the upload as fast as it comes, and gives its lines as they are wanted."""

    def __init__(self, settings: Settings, scope: Scope, receive: Receive, spool: Spool) -> None:
        self._spool, self._splitter = spool, LineSplitter(settings.max_body)
        self._proxied = b"via" in dict(scope["headers"])
        patience, limit = settings.time_limit, int(settings.max_batch_mb * MEGABYTE)
        too_large = too_many_bytes("batch", settings.max_batch_mb, "CLEARBID_MAX_BATCH_MB")
        msg = f"No part of the body came for {patience:g} s.{_PROXY_STOPPED * self._proxied}"
        stalled = failure(408, "upload_stalled", msg)
        self.upload = Upload(scope, receive, limit, too_large, Deadline.for_a_stall(patience), stalled)
        self._begun, self._arrived = asyncio.Event(), asyncio.Event()
        self._answering = self._over = self._within_line = False
        self.cut_short: Answer | None = None

    async def take(self) -> None:
        """Ends only by an exception: `Refused` before any answer, or `HungUp`."""
        try:
            async for piece in self.upload.unpacked():
                self._spool.write(piece)
                if piece:  # In UTF-16 and UTF-32, zeros may follow a line feed.
                    self._within_line = not piece[-4:].rstrip(b"\0").endswith(b"\n")
                self._begun.set()
                if self._answering:
                    self._arrived.set()
        except Refused as refused:
            if not self._answering:
                raise
            self.cut_short = refused.answer
        self._over = True
        self._arrived.set()
        await self.upload.hang_up()

    async def time_to_answer(self) -> None:
        """Waits for the whole upload, unless it can be answered as it arrives."""
        early = self.upload.length is None
        await self._begun.wait()
        if early and self._proxied:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._arrived.wait(), _START_SECONDS)
            early = self._spool.written <= _FEED_RATE * _START_SECONDS
        if not early:
            await self._arrived.wait()
        self._answering = True

    async def groups(self, hold: Callable[[int], None]) -> AsyncIterator[list[Line]]:
        """Lines as they become known. An empty group says that no more are at hand for now."""
        while True:
            if self._proxied and self._spool.unread > _BURST_BYTES:
                await self._end_of_burst()
                if self.cut_short:  # Replies to the burst would bury the last line, for a caller who is stuck sending.
                    break
            data = self._spool.read(_TURN_LINES)
            if not data and not self._over:
                self._arrived.clear()
                yield []
                await self._arrived.wait()
                continue
            if not data and self.cut_short:
                break
            at_hand = self._splitter.pending + len(data)
            try:
                hold(at_hand)
            except Refused as refused:
                self.cut_short = refused.answer
                break
            for group in even_groups(self._splitter.feed(data), _GROUP_LINES):
                yield group
            if at_hand > USUAL_BYTES:
                yield []  # A long line is answered while its room is still held.
            if not data:
                break
            await asyncio.sleep(0)
        yield []

    async def _end_of_burst(self) -> None:
        """Leaves the server's time to reading, so that the proxy's writes are less likely to block."""
        while not self._over:
            before = self._spool.written
            await asyncio.sleep(_LULL_SECONDS)
            came = self._spool.written - before
            stuck = not came and self._within_line  # A sender pauses between lines, and a proxy anywhere.
            if came <= _FEED_RATE * _LULL_SECONDS and not stuck:
                return
