"""The one place where bytes become JSON: a whole request, or the lines of a batch."""

import codecs
import json
import re

import jiter

from mechanisms.core.errors import refusal, too_large

# Parsed JSON takes up to 30 times its bytes, so its parts are counted first.
MAX_CONTAINERS = 5_000_000
MAX_ENTRIES = 15_000_000

Line = tuple[int, bytes | None]
"""A line's number, from 1, and its UTF-8 bytes, or None if it is past the size limit."""

_SIGNATURES = {b"\x1f\x8b": "compressed with gzip", b"PK\x03\x04": "a zip archive or a spreadsheet"}
_ADVICE = {
    "duplicate key": "Give each key once.",
    "key must be a string": "Keys take double quotes, and JSON has no comments.",
    "expected value": "JSON has no comments or code fences, and text takes double quotes.",
    "recursion limit": "No request is nested this deeply.",
    "trailing characters": "Send one request, or several to the /batch route with a line feed after each.",
}

# Bad UTF-16 or UTF-32 in a batch becomes a lone surrogate, which then fails in its own line alone.
codecs.register_error("clearbid.mark", lambda error: ("\ud800", getattr(error, "end", 0)))


def parse(body: bytes) -> object:
    encoding = json.detect_encoding(body)
    if encoding != "utf-8":
        body = decoded(body, encoding).encode()
    if has_too_many_parts(body):
        raise too_large([], f"The limit is {MAX_CONTAINERS:,} objects and lists, with {MAX_ENTRIES:,} entries in all.")
    try:
        return jiter.from_json(body, catch_duplicate_keys=True, cache_mode="all" if _strings_repeat(body) else "none")
    except ValueError as error:
        cause = str(error)
    if not decoded(body, "utf-8").strip():
        raise refusal("json_invalid", [], "The body is empty (line 1 column 1). Send the request as a JSON object.")
    advice = next((f" {text}" for clue, text in _ADVICE.items() if clue in cause), "")
    if not body.lstrip().startswith((b"{", b"[", b"/", b"`")):
        advice += " A table is a part of its own: `curl -F bidders=@FILE`, or `clearbid --bidders FILE`."
    if len(cause) > 200:
        cause = f"{cause[:120]}...{cause[-60:]}"
    raise refusal("json_invalid", [], f"This is not valid JSON: {cause}.{advice}")


def has_too_many_parts(body: bytes) -> bool:
    return len(body) > MAX_CONTAINERS and (
        body.count(b"{") + body.count(b"[") > MAX_CONTAINERS or body.count(b",") > MAX_ENTRIES
    )


def _strings_repeat(body: bytes) -> bool:
    """Judged on a sample. Where most strings differ, as in bids on many items, caching them only costs time."""
    if len(body) < 1_000_000:
        return True
    sample = re.findall(rb'"[^",:]*"', body[len(body) // 2 : len(body) // 2 + 64_000])
    return 2 * len(set(sample)) <= len(sample)


def decoded(body: bytes, encoding: str) -> str:
    try:
        return body.decode(encoding)
    except UnicodeDecodeError as error:
        line = body.count(b"\n", 0, error.start) + 1
        cause = next(
            (f"it looks {kind}" for start, kind in _SIGNATURES.items() if body.startswith(start)),
            f"byte 0x{error.object[error.start]:02X} in line {line} is not valid {error.encoding.upper()}",
        )
        msg = f"The encoding cannot be read: {cause}. Save the text as UTF-8, UTF-16 or UTF-32."
        raise refusal("encoding", [], msg) from None


def even_groups(lines: list[Line], most: int) -> list[list[Line]]:
    """Groups of about one size, so that no worker waits for another."""
    count = -(-len(lines) // most)
    return [lines[k * len(lines) // count : (k + 1) * len(lines) // count] for k in range(count)]


class LineSplitter:
    """Cuts a stream into its non-blank lines, and never holds more than one line of `limit` bytes."""

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._head: bytes | None = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._line = bytearray()
        self._too_long = False
        self._count = 0

    @property
    def pending(self) -> int:
        """The bytes of the line that has not ended yet."""
        return len(self._line)

    @property
    def is_utf8(self) -> bool:
        return self._decoder is None

    def feed(self, data: bytes) -> list[Line]:
        """The lines that `data` completes. Empty `data` ends the stream."""
        last = not data
        if self._head is not None:
            data = self._head = self._head + data
            if len(data) < 4 and not last:
                return []
            self._head = None
            if (encoding := json.detect_encoding(data)) not in ("utf-8", "utf-8-sig"):
                self._decoder = codecs.getincrementaldecoder(encoding)("clearbid.mark")
        if self._decoder:
            data = self._decoder.decode(data, last).encode(errors="surrogatepass")
        *complete, rest = (data + b"\n" if last else data).split(b"\n")
        lines: list[Line] = []
        for piece in complete:
            self._append(piece)
            self._count += 1
            # Logs that were joined together have a byte-order mark at the start of each part.
            line = bytes(self._line).removeprefix(codecs.BOM_UTF8).removesuffix(b"\r")
            if self._too_long or (line and not line.isspace()):
                lines.append((self._count, None if self._too_long else line))
            self._line, self._too_long = bytearray(), False
        self._append(rest)
        return lines

    def _append(self, piece: bytes) -> None:
        self._too_long = self._too_long or len(self._line) + len(piece) > self._limit
        if self._too_long:
            self._line.clear()
        else:
            self._line += piece
