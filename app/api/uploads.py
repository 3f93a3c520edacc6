"""A request's body, read piece by piece: within its size limit, and not waited for for ever."""

import asyncio
from collections.abc import AsyncIterator

from starlette.types import Receive, Scope

from app.api.transfers import Deadline, HungUp, Refused
from app.jobs.answering import Answer, failure, refused
from app.jobs.unpacking import Gunzip
from mechanisms.core.errors import RequestError, quoted

_BODY_LOST = failure(
    422,
    "body_lost",
    "The web server dropped the body, as uvicorn's httptools does when a client asks for `Upgrade: h2c`. "
    "Have the client use HTTP/1.1, or start uvicorn with `--http zttp`.",
    ["body"],
)


class Upload:
    """Raises `Refused` or `HungUp`. `limit` is in bytes."""

    def __init__(
        self, scope: Scope, receive: Receive, limit: int, too_large: Answer, deadline: Deadline, too_slow: Answer
    ) -> None:
        self._receive, self._limit, self._too_large = receive, limit, too_large
        self._deadline, self._too_slow = deadline, too_slow
        self.headers: dict[bytes, bytes] = dict(scope["headers"])
        self.length = int(length) if (length := self.headers.get(b"content-length")) else None
        self.gzipped = b"content-encoding" in self.headers and _is_gzip(self.headers[b"content-encoding"])
        self.received, self.more = 0, True
        if self.length and self.length > limit:
            raise Refused(too_large)

    @property
    def form_type(self) -> bytes | None:
        """The Content-Type, if it is a form's."""
        content_type = self.headers.get(b"content-type", b"")
        return content_type if content_type[:19].lower() == b"multipart/form-data" else None

    async def read(self) -> bytes:
        """The next piece as it was sent. It may be empty."""
        try:
            message = await self._deadline.wait(self._receive())
        except TimeoutError:
            raise Refused(self._too_slow) from None
        if message["type"] == "http.disconnect":
            raise HungUp
        piece, self.more = message.get("body", b""), message.get("more_body", False)
        self.received += len(piece)
        if self.received > self._limit:
            raise Refused(self._too_large)
        if self.more:
            self._deadline.credit(len(piece))
        elif self.length and not self.received:
            raise Refused(_BODY_LOST)
        return piece

    async def unpacked(self) -> AsyncIterator[bytes]:
        """The rest, with a turn for other requests between the pieces."""
        gunzip, size = Gunzip(), 0
        while self.more:
            sent = await self.read()
            if not self.gzipped:
                yield sent
                continue
            try:
                for piece in gunzip.feed(sent, last=not self.more):
                    if (size := size + len(piece)) > self._limit:
                        raise Refused(self._too_large)
                    yield piece
                    await asyncio.sleep(0)
            except RequestError as error:
                raise Refused(refused(error)) from None


async def raise_on_hang_up(receive: Receive) -> None:
    """Raises `HungUp` when the caller goes away. What is left of the body is dropped."""
    while (await receive())["type"] != "http.disconnect":
        pass
    raise HungUp


def too_many_bytes(what: str, megabytes: float, setting: str) -> Answer:
    msg = f"The {what} is over {megabytes:g} MB. Send less, or raise {setting}."
    return failure(413, "body_too_large", msg, ["body"])


def _is_gzip(header: bytes) -> bool:
    encoding = header.decode("latin-1")
    codings = [name for name in encoding.lower().replace(",", " ").split() if name != "identity"]
    if codings not in ([], ["gzip"], ["x-gzip"]):
        msg = f"The Content-Encoding {quoted(encoding)} is not supported. Use gzip, or leave the header out."
        raise Refused(failure(415, "unsupported_encoding", msg, ["header", "content-encoding"]))
    return bool(codings)
