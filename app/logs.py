"""One-line JSON logs on standard error. They never hold a request's content."""

import asyncio
import contextlib
import logging
import os
from datetime import UTC, datetime
from typing import Any

import orjson

_ATOMIC_BYTES = 4096  # A write of up to this is never mixed with another process's.
_waiting = bytearray()


def log(event: str, **fields: Any) -> None:
    _add(event, fields)
    _flush()


def log_soon(event: str, **fields: Any) -> None:
    """For the event loop: the lines of one turn share a write."""
    if not _waiting:
        asyncio.get_running_loop().call_soon(_flush)
    _add(event, fields)


def _add(event: str, fields: dict[str, Any]) -> None:
    line = orjson.dumps({"time": datetime.now(UTC), "event": event, **fields}, option=orjson.OPT_APPEND_NEWLINE)
    if len(_waiting) + len(line) > _ATOMIC_BYTES:
        _flush()
    _waiting.extend(line)


def _flush() -> None:
    text = bytes(_waiting)
    _waiting.clear()
    with contextlib.suppress(OSError):
        os.write(2, text)


class JsonHandler(logging.Handler):
    """Brings the web server's own messages into the same form."""

    def emit(self, record: logging.LogRecord) -> None:
        log("server", level=record.levelname.lower(), message=self.format(record).encode(errors="replace").decode())


UVICORN_LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"json": {"class": "app.logs.JsonHandler"}},
    "root": {"handlers": ["json"], "level": "WARNING"},
    "loggers": {"uvicorn": {"level": "INFO"}},
}
