"""Bytes that wait their turn: the first few in memory, and the rest in a temporary file."""

import os
import tempfile
from typing import IO

from app.api.transfers import Refused
from app.jobs.answering import failure
from app.logs import log
from app.settings import MEGABYTE

_IN_MEMORY, _IN_MEMORY_WITH_NO_DISK = 64 * 1024, MEGABYTE  # A container may have no folder to write in.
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
        size = self.written + len(data)
        try:
            if size > _IN_MEMORY:
                self._file = self._file or _temporary_file()
                rest = memoryview(data)
                while rest:
                    rest = rest[os.write(self._file.fileno(), rest) :]
        except OSError as error:
            if self._file or size > _IN_MEMORY_WITH_NO_DISK:
                log("no_space", message=f"A batch could not be written to a temporary file: {error}")
                raise Refused(_NO_SPACE) from None
        if not self._file:
            self._head += data
        self.written = size

    def read(self, lines: int = MEGABYTE, size: int = MEGABYTE) -> bytes:
        """Up to `size` bytes of what has not been read yet, with at most that many line feeds."""
        data = bytes(self._head[self._taken : self._taken + size])
        if self._file and len(data) < (size := min(size, self.unread)):
            data += os.pread(self._file.fileno(), size - len(data), self._taken + len(data) - len(self._head))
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
