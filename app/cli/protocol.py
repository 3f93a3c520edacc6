"""uvicorn's zttp protocol, changed to send an answer's head and body in one write, and to drop unread ones.

nginx cannot try another replica once it has passed a head on, so a replica that died between two writes would lose
the request. zttp is the base as httptools drops the body of a request with `Upgrade: h2c`, and h11 has half the speed.
A connection that opens in HTTP/2 is handed over.
"""

import asyncio
import contextlib
import socket
from typing import Any

from uvicorn.protocols.http.zttp_impl import ZttpProtocol

from app.cli.http2 import PREFACE, DuplexProtocol

_LINGER_SECONDS = 30
_UNSENT_BYTES = 256 * 1024
_TCP_NOTSENT_LOWAT = getattr(socket, "TCP_NOTSENT_LOWAT", 25)  # Conda's Python for Linux lacks the name.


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

    def close(self) -> None:
        """A transport stays open until all is written, which for a caller who does not read is for ever."""
        if not self._transport.is_closing() and self._transport.get_write_buffer_size():
            asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._transport.abort)
        self._transport.close()


class OneWriteProtocol(ZttpProtocol):
    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self.transport: Any = _Corked(transport)
        # With the megabytes that the system would take, a slow reader would look as though she had stalled.
        with contextlib.suppress(OSError):  # It is no TCP socket.
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, _TCP_NOTSENT_LOWAT, _UNSENT_BYTES)

    def data_received(self, data: bytes) -> None:
        if self.cycle or not data.startswith(PREFACE):
            return super().data_received(data)
        self._unset_keepalive_if_required()
        self.connections.discard(self)
        protocol = DuplexProtocol(self.config, self.server_state, self.app_state)
        self.transport.set_protocol(protocol)
        protocol.connection_made(self.transport)
        return protocol.data_received(data)

    def _unsupported_upgrade_warning(self) -> None:
        """Some clients offer h2c with every request, and each would log advice to install a WebSocket library."""
