"""Quotation marks that a backslash escapes, as Spark and MySQL write them."""

import csv
import re

_LINES_TRIED = 200
_ESCAPE = re.compile(rb'\\(["\\])')


def escapes_quotes(utf8: bytes, delimiter: str, width: int) -> bool:
    """Whether more lines have the header's `width` if a backslash escapes a quote. A cell may also just end in one."""
    lines: list[bytes] = []
    end = 0
    while len(lines) < _LINES_TRIED and (at := utf8.find(b'\\"', end)) >= 0:
        end = utf8.find(b"\n", at) % (len(utf8) + 1)
        lines.append(utf8[utf8.rfind(b"\n", 0, at) + 1 : end])
    as_written, unescaped = (
        sum(_width(line, delimiter) == width for line in way)
        for way in (lines, (with_doubled_quotes(line, delimiter) for line in lines))
    )
    return unescaped > as_written


def with_doubled_quotes(utf8: bytes, delimiter: str) -> bytes:
    """The same cells as standard CSV. Any other backslash is text, as that of \\\\N is."""
    gap = re.escape(delimiter.encode())

    def standard(found: re.Match[bytes]) -> bytes:
        if found[1]:
            return found[1]
        return _ESCAPE.sub(lambda escape: escape[1] * (1 + (escape[1] == b'"')), found[0])

    quoted_cell = rb'(?:^|(?<=%b)) *"[^"\\]*(?:\\.[^"\\]*)*"' % gap
    return re.sub(rb"(?ms)%b|%b" % (quoted_cell, _ESCAPE.pattern), standard, utf8) if b"\\" in utf8 else utf8


def _width(line: bytes, delimiter: str) -> int:
    try:
        return len(next(csv.reader([line.decode()], delimiter=delimiter, skipinitialspace=True, strict=True)))
    except csv.Error:
        return 0
