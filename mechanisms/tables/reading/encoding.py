"""Text in any encoding, as plain UTF-8."""

import codecs
import re

from mechanisms.core.errors import quoted
from mechanisms.core.reply.outcome import Notice
from mechanisms.tables.cells import tidied
from mechanisms.tables.sheet import Source

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WESTERN = "cp1252"
_OTHERS = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE = 1_000_000


def has_plain_line_ends(start: bytes, source: Source) -> bool:
    """Whether a file that starts so can be cut after any byte 10, which is not so in UTF-16."""
    encoding = _marked(start) or source.reading.encoding or _wide_unicode(start) or "utf-8"
    return "a\n".encode(encoding).endswith(b"a\n")


def as_utf8(data: bytes, source: Source, settled: str | None = None) -> tuple[bytes, str | None, list[Notice]]:
    """The text with plain line ends and composed accents, its encoding, and a warning if that had to be guessed.

    ASCII shows no encoding. `settled` is the one that an earlier piece of the file showed.
    """
    is_ascii = data.isascii() and not source.reading.encoding and not any(mark in data for mark in (b"\0", b"\x1a"))
    if is_ascii and b"\r" not in data:
        return data, None, []  # As most logs are. They are large, so it pays to make no copy.
    marked = _marked(data) if settled is None else None
    encoding = settled or marked or source.reading.encoding or _unmarked_unicode(data)
    is_guessed, encoding = encoding is None, encoding or _guess(data)
    text = _decoded(data, encoding, source)
    if is_guessed:
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        shown = f", which gives {quoted(word[0])}" if word else ""
        msg = f"It is not UTF-8, and was read as {encoding}{shown}. If that is wrong, name its `encoding`."
        return text.encode(), encoding, [source.notice("guessed_encoding", msg)]
    warnings = _overruled(data, encoding, source) if encoding == source.reading.encoding and not marked else []
    return text.encode(), None if data.isascii() else encoding, warnings


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _decoded(data: bytes, encoding: str, source: Source) -> str:
    try:
        text = data.decode(encoding)
        if not text.isascii():
            text.encode()  # Finds half of a surrogate pair.
    except UnicodeError as error:
        row = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
        msg = f"This is not {encoding} text. Name the file's `encoding`, or save it as UTF-8."
        raise source.refusal("encoding", msg, source.row(row)) from None
    text = tidied(text).rstrip("\0\x1a").lstrip("\ufeff")
    if "\r" in text:  # Python's csv module leaves two of them on Windows, unless told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\0", 0, 1000) > 20:
        raise source.refusal("file_kind", "This is not text. Save it as CSV, xlsx or Parquet, or name its `encoding`.")
    return text


def _overruled(data: bytes, encoding: str, source: Source) -> list[Notice]:
    """One `encoding` serves all of a request's files, and may have been meant for another."""
    if codecs.lookup(encoding).name.startswith("utf") or data.isascii() or _unmarked_unicode(data) != "utf-8":
        return []
    msg = f"It looks like UTF-8, but was read as {encoding}, as `encoding` says. Save all the files in one encoding."
    return [source.notice("guessed_encoding", msg)]


def _wide_unicode(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _unmarked_unicode(data: bytes) -> str | None:
    if (wide := _wide_unicode(data)) or data.isascii():
        return wide or "utf-8"
    text = data.decode(errors="replace")
    broken = text.count("\ufffd") - data.count("\ufffd".encode())
    # UTF-8 with a few bad bytes is refused as that: any other encoding would garble the rest.
    return "utf-8" if 2 * broken <= len(text) - len(text.encode("ascii", "ignore")) else None


def _guess(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Detectors need more text than a sheet has. Accents stand alone among plain letters, and other scripts in runs.
    words = re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", data[:_SAMPLE])
    runs = sum(bool(re.search(rb"[\x80-\xff]{3}", word)) for word in words)
    if 4 * runs <= len(words) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        return _WESTERN
    best = from_bytes(b" ".join(words), cp_isolation=[*_OTHERS, "mac_roman"]).best()
    return best.encoding if best else _WESTERN
