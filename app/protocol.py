"""uvicorn's HTTP protocol, changed to send an answer's head and body in one write.

That saves a system call, and a proxy never gets the head of an answer from a process that dies before the body.
"""

import asyncio
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class _Corked:
    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._head = transport, b""
        self.is_closing = transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if self._head:
            data, self._head = self._head + data, b""
        elif data.startswith(b"HTTP/1.1 200") and b"\r\nserver-timing:" in data:
            self._head = data  # Only answers are timed, and their body follows at once.
            return
        self._transport.write(data)


class OneWriteProtocol(HttpToolsProtocol):
    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self.transport: Any = _Corked(transport)
