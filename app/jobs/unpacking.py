"""`Content-Encoding: gzip`. A few bytes can unpack to gigabytes, so it is done a bounded amount at a time."""

import io
import zlib
from collections.abc import Iterator

from mechanisms.core.effort import spend
from mechanisms.core.errors import RequestError, refusal

_GZIP = 16 + zlib.MAX_WBITS
_PACKED_BYTES = 16 * 1024
_UNPACKED_BYTES = 256 * 1024
_STEP_NANOSECONDS = 50_000


class Gunzip:
    """Files that were joined together count as one, as `gunzip` has it."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(_GZIP)

    def feed(self, packed: bytes, last: bool) -> Iterator[bytes]:
        """What the next bytes unpack to, in pieces that may be empty. Raises `RequestError`."""
        rest, more = memoryview(packed), True
        while more:
            spend(_STEP_NANOSECONDS)
            if self._member.eof and rest:
                self._member = zlib.decompressobj(_GZIP)
            window = rest[:_PACKED_BYTES]
            try:
                piece = b"" if self._member.eof else self._member.decompress(window, _UNPACKED_BYTES)
            except zlib.error:
                raise _bad_gzip("is not gzip, or is damaged") from None
            unread = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            rest = rest[len(window) - len(unread) :]
            more = bool(rest) or len(piece) == _UNPACKED_BYTES
            if last and not more and not self._member.eof:
                raise _bad_gzip("is cut short")
            yield piece


def unpacked(packed: bytes, limit: int) -> bytes | None:
    """None if that is over `limit` bytes. Raises `RequestError`."""
    whole = io.BytesIO()
    for piece in Gunzip().feed(packed, last=True):
        whole.write(piece)
        if whole.tell() > limit:
            return None
    return whole.getvalue()


def _bad_gzip(cause: str) -> RequestError:
    return refusal("encoding", [], f"The body has `Content-Encoding: gzip` but {cause}.")
