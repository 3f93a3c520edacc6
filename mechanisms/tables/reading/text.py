"""A text file as UTF-8, in pieces that end where a line does."""

import io
from typing import BinaryIO

from mechanisms.core.reply.outcome import Notice
from mechanisms.tables.reading.encoding import as_utf8, has_plain_line_ends
from mechanisms.tables.sheet import Source

BLOCK_BYTES = 2**23
_LONGEST_CELL = 2**19


def rest_of(stream: BinaryIO, start: bytes, source: Source) -> bytes:
    """For what cannot be read in pieces."""
    whole = io.BytesIO()
    while start:
        source.check_size(whole.tell() + len(start))
        whole.write(start)
        start = stream.read(BLOCK_BYTES)
    return whole.getvalue()


class Text:
    """`piece` is the lines that are being read, and `size` their bytes in the file. `start` was read already."""

    def __init__(self, stream: BinaryIO, start: bytes, source: Source) -> None:
        self.stream, self.source = stream, source
        self.warnings: list[Notice] = []
        self.piece, self.size = b"", 0
        self._encoding: str | None = None
        self._read(start if has_plain_line_ends(start, source) else rest_of(stream, start, source))

    def advance(self, rows_before: int) -> bool:
        """Goes on to the next piece, if there is one."""
        self.source = self.source.after(rows_before)
        self.piece = b""
        self._read(self.stream.read(BLOCK_BYTES))
        return self.size > 0

    def whole(self) -> bytes:
        """This piece and all the others."""
        rest = rest_of(self.stream, self.stream.read(BLOCK_BYTES), self.source)
        self.size += len(rest)
        return self.piece + self._decoded(rest) if rest else self.piece

    def close_quote(self) -> bool:
        """Extends the piece to the next line that could close a quoted cell, if one is near."""
        lines, size = [], 0
        while size < _LONGEST_CELL and (line := self.stream.readline(self.source.limit)):
            lines.append(line)
            size += len(line)
            if line.count(b'"') % 2:
                self.piece, self.size = self.piece + self._decoded(b"".join(lines)), self.size + size
                return True
        return False

    def _read(self, data: bytes) -> None:
        if not data.endswith(b"\n"):
            data += self.stream.readline(self.source.limit)
        self.source.check_size(len(data))
        self.piece, self.size = self._decoded(data), len(data)

    def _decoded(self, data: bytes) -> bytes:
        utf8, encoding, warnings = as_utf8(data, self.source, self._encoding)
        self._encoding = self._encoding or encoding
        self.warnings += warnings if not self.warnings else []
        return utf8
