"""One-line JSON logs on standard error. They never hold a request's content."""

import contextlib
import logging
import os
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import orjson

_ATOMIC_BYTES = 4096  # A write of up to this is never mixed with another process's.


def log(event: str, **fields: Any) -> None:
    log_each(event, [fields])


def log_each(event: str, lines: Iterable[dict[str, Any]]) -> None:
    """Many lines share a write."""
    start, text = {"time": datetime.now(UTC), "event": event}, b""
    for fields in lines:
        line = orjson.dumps(start | fields, option=orjson.OPT_APPEND_NEWLINE)
        if len(text) + len(line) > _ATOMIC_BYTES:
            _write(text)
            text = b""
        text += line
    _write(text)


def _write(text: bytes) -> None:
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
