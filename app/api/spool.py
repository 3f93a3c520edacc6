"""Bytes that wait their turn: the first megabyte in memory, and the rest in a temporary file."""

import os
import tempfile
from typing import IO

from app.api.transfers import Refused
from app.jobs.answering import failure
from app.logs import log
from app.settings import MEGABYTE

_NO_SPACE = failure(503, "no_space", "The service has no room on disk for this batch. Try again, or send it in parts.")


class Spool:
    def __init__(self) -> None:
        self._head = bytearray()
        self._file: IO[bytes] | None = None
        self.written = self._taken = 0

    @property
    def unread(self) -> int:
        return self.written - self._taken

    def write(self, data: bytes) -> None:
        """Raises `Refused` if the disk takes no more. What was written before can still be read."""
        room = MEGABYTE - len(self._head)
        self._head += data[:room]
        rest = memoryview(data)[room:]
        try:
            while rest:
                self._file = self._file or _temporary_file()
                rest = rest[os.write(self._file.fileno(), rest) :]
        except OSError as error:
            log("no_space", message=f"A batch could not be written to a temporary file: {error}")
            raise Refused(_NO_SPACE) from None
        self.written += len(data)

    def read(self, lines: int = MEGABYTE) -> bytes:
        """Up to a megabyte of what has not been read yet, with at most that many line feeds."""
        if self._file and self._taken >= MEGABYTE:
            data = os.pread(self._file.fileno(), min(MEGABYTE, self.unread), self._taken - MEGABYTE)
        else:
            data = bytes(self._head[self._taken : self.written])
        if rest := data.split(b"\n", lines)[lines:]:
            data = data[: len(data) - len(rest[0])]
        self._taken += len(data)
        return data

    def close(self) -> None:
        if self._file:
            self._file.close()


def _temporary_file() -> IO[bytes]:
    if not os.path.isdir(tempfile.gettempdir()):
        tempfile.tempdir = None  # A cleaner has removed the folder, so Python is to choose again.
    return tempfile.TemporaryFile()
