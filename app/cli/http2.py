"""HTTP/2, for the chunked batches that nginx passes on.

Over HTTP/1.1, once a reply has begun, nginx stops sending the request for good at the first write that would block.
Only its gRPC module, which speaks HTTP/2 and carries any body, goes on sending.
"""

import asyncio
import struct
from typing import Any

from uvicorn.protocols.http.zttp_h2_impl import ZttpH2Protocol

PREFACE = b"PRI * HTTP/2.0"

_WINDOW_UPDATE = 8
_EXTRA_WINDOW = 2**31 - 2**17  # With zttp's own 64 KB, nearly the most that HTTP/2 allows.
_SLICE_BYTES = 16 * 1024


class DuplexProtocol(ZttpH2Protocol):
    """uvicorn's protocol, changed so that an upload never waits for its reply to be read.

    While her replies lie unread, nginx reads nothing from this side, not even a grant to send more. So a caller is
    granted 2 GB at the start, and TCP alone sets her pace. zttp has no setting for that.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._application, self.app = self.app, self._with_paced_reply
        self._heard = asyncio.Event()

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._grant(stream=0)  # That is the connection as a whole.

    def handle_request(self, event: Any) -> None:
        self._grant(event.stream_id)
        super().handle_request(event)

    def data_received(self, data: bytes) -> None:
        """In slices, as zttp knows nothing of the grant, and refuses more than its own window at a time."""
        for start in range(0, len(data), _SLICE_BYTES):
            if not self.transport.is_closing():
                super().data_received(data[start : start + _SLICE_BYTES])
        self._heard.set()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._heard.set()

    def _grant(self, stream: int) -> None:
        self.transport.write(struct.pack(">xHBxII", 4, _WINDOW_UPDATE, stream, _EXTRA_WINDOW))

    async def _with_paced_reply(self, scope: Any, receive: Any, send: Any) -> None:
        """zttp would keep in memory, with no bound, whatever the caller's own window has no place for."""

        async def paced(message: Any) -> None:
            while self.conn.has_pending_send() and not self.transport.is_closing():
                self._heard.clear()
                await self._heard.wait()
            await send(message)

        await self._application(scope, receive, paced)
