"""A request's body, read piece by piece: unpacked, within its size limit, and not waited for for ever."""

import asyncio
import zlib

from starlette.types import Message, Receive, Scope

from app.api.replies import HungUp, Refused
from app.jobs.answering import Answer, failure
from mechanisms.core.errors import quoted

_GZIP = 16 + zlib.MAX_WBITS
_PACKED_BYTES = 16 * 1024
_UNPACKED_BYTES = 256 * 1024
_STALLED = "upload_stalled"


class Upload:
    """Raises `Refused` or `HungUp`. `limit` is in bytes, and `patience` is the seconds to wait for each piece."""

    def __init__(self, scope: Scope, receive: Receive, limit: int, too_large: Answer, patience: float) -> None:
        self._receive, self._limit, self._too_large, self._patience = receive, limit, too_large, patience
        headers = dict(scope["headers"])
        self.length = int(length) if (length := headers.get(b"content-length")) else None
        self._gzip = _unpacker(headers.get(b"content-encoding", b"").decode("latin-1"))
        self._received = self.size = 0
        self._arriving = True
        self._check(self.length or 0)

    @property
    def more(self) -> bool:
        return self._arriving or bool(self._gzip and self._gzip.has_more)

    async def read(self) -> bytes:
        """The next piece, which may be empty."""
        if self._gzip is None:
            piece = await self._next_piece()
        else:
            if self._gzip.has_more:
                await asyncio.sleep(0)  # A few bytes can unpack to gigabytes, and others must get their turn.
            else:
                self._gzip.feed(await self._next_piece())
            piece = self._gzip.unpack(last=not self._arriving)
        self.size += len(piece)
        self._check(self.size)
        return piece

    async def hang_up(self) -> None:
        """Raises `HungUp` when the caller goes away. What is left of the body is dropped."""
        while (await self._receive())["type"] != "http.disconnect":
            pass
        raise HungUp

    async def _next_message(self) -> Message:
        """A bare timer, as `asyncio.timeout` would add a twentieth to a small auction."""
        task = asyncio.current_task()
        assert task
        timer = task.get_loop().call_later(self._patience, task.cancel, _STALLED)
        try:
            return await self._receive()
        except asyncio.CancelledError as error:
            if error.args != (_STALLED,) or task.uncancel():
                raise
            msg = f"No part of the body came for {self._patience:g} s."
            raise Refused(failure(408, _STALLED, msg)) from None
        finally:
            timer.cancel()

    async def _next_piece(self) -> bytes:
        message = await self._next_message()
        if message["type"] == "http.disconnect":
            raise HungUp
        piece, self._arriving = message.get("body", b""), message.get("more_body", False)
        self._received += len(piece)
        self._check(self._received)
        if self.length and not self._received and not self._arriving:
            msg = (
                "The web server dropped the body, as uvicorn's httptools does when a client asks for `Upgrade: h2c`. "
                "Have the client use HTTP/1.1, or start uvicorn with `--http zttp`."
            )
            raise Refused(failure(422, "body_lost", msg, ["body"]))
        return piece

    def _check(self, size: int) -> None:
        if size > self._limit:
            raise Refused(self._too_large)


class _Gunzip:
    """Unpacks a bounded amount at a time. Files that were joined together count as one, as `gunzip` has it."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(_GZIP)
        self._packed = memoryview(b"")
        self.has_more = False

    def feed(self, packed: bytes) -> None:
        self._packed = memoryview(packed)

    def unpack(self, last: bool) -> bytes:
        if self._member.eof and self._packed:
            self._member = zlib.decompressobj(_GZIP)
        window = self._packed[:_PACKED_BYTES]
        try:
            piece = b"" if self._member.eof else self._member.decompress(window, _UNPACKED_BYTES)
        except zlib.error:
            raise _bad_gzip("is not gzip, or is damaged") from None
        left = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
        self._packed = self._packed[len(window) - len(left) :]
        self.has_more = bool(self._packed) or len(piece) == _UNPACKED_BYTES
        if last and not self.has_more and not self._member.eof:
            raise _bad_gzip("is cut short")
        return piece


def _unpacker(encoding: str) -> _Gunzip | None:
    if not encoding:
        return None
    codings = [name for name in encoding.lower().replace(",", " ").split() if name != "identity"]
    if codings not in ([], ["gzip"], ["x-gzip"]):
        msg = f"The Content-Encoding {quoted(encoding)} is not supported. Use gzip, or leave the header out."
        raise Refused(failure(415, "unsupported_encoding", msg, ["header", "content-encoding"]))
    return _Gunzip() if codings else None


def _bad_gzip(cause: str) -> Refused:
    return Refused(failure(422, "encoding", f"The body has `Content-Encoding: gzip` but {cause}.", ["body"]))
