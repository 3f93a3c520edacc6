"""One-line JSON logs on standard error. They never hold a request's content."""

import contextlib
import logging
import os
from datetime import UTC, datetime
from typing import Any

import orjson


def log(event: str, **fields: Any) -> None:
    # One write per line keeps the lines of several processes apart, at a tenth of `logging`'s cost.
    line = orjson.dumps({"time": datetime.now(UTC), "event": event, **fields}, option=orjson.OPT_APPEND_NEWLINE)
    with contextlib.suppress(OSError):
        os.write(2, line)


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
