"""A file's kind, which its content tells, and the reader for it."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import pyarrow as pa

from mechanisms.tables.reading.blocks import Block, ReadingPlan
from mechanisms.tables.reading.delimited import blocks_of_text
from mechanisms.tables.reading.files import File
from mechanisms.tables.reading.json_lines import blocks_of_json, is_json_lines
from mechanisms.tables.reading.lines import read_lines
from mechanisms.tables.reading.parquet import blocks_of_parquet
from mechanisms.tables.reading.text import BLOCK_BYTES, Text, rest_of
from mechanisms.tables.reading.workbook import read_workbook
from mechanisms.tables.sheet import Source

_GZIP = b"\x1f\x8b"
_ZSTD = (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")  # A parallel compressor starts with a frame to skip.
_OTHER_KINDS: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    (_GZIP, *_ZSTD): "compressed twice",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF-": "a PDF document",
    b"ARROW1": "an Arrow file",
    b"Obj\x01": "an Avro file",
    b"\x89PNG": "a picture",
}


def blocks_in(file: File, source: Source, plan: ReadingPlan, is_list: bool) -> Iterator[Block]:
    try:
        handle = file.open()
        size, start = handle.size(), handle.read_at(200, 0)
    except OSError as error:
        raise source.refusal("unreadable", f"It cannot be opened: {error.strerror or error}") from None
    if start.startswith(b"PAR1") and (handle.read_at(4, size - 4) == b"PAR1" or b"\0" in start):
        yield from blocks_of_parquet(handle, source, plan)
        return
    with _unpacking(handle, start, source) as stream:
        yield from _blocks_of_stream(stream, source, plan, is_list)


@contextmanager
def _unpacking(handle: Any, start: bytes, source: Source) -> Iterator[BinaryIO]:
    """The file's bytes, unpacked as they are read, so that a small file cannot fill the memory."""
    stream, name = handle.get_stream(0, handle.size()), ""
    if start.startswith(_GZIP):
        stream, name = gzip.GzipFile(fileobj=stream, mode="rb"), "gzip"
    elif start.startswith(_ZSTD):
        stream, name = pa.CompressedInputStream(stream, "zstd"), "zstd"
    try:
        yield io.BufferedReader(stream)
    except (OSError, EOFError, zlib.error) as error:
        msg = f"This {name} file is damaged or cut short. Compress it again." if name else f"It cannot be read: {error}"
        raise source.refusal("unreadable", msg) from None


def _blocks_of_stream(stream: BinaryIO, source: Source, plan: ReadingPlan, is_list: bool) -> Iterator[Block]:
    start = stream.read(BLOCK_BYTES)
    source.check_size(len(start))
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]:
        raise source.refusal("file_kind", "This is a tar archive. Unpack it, and give the file inside.")
    if kind := next((kind for mark, kind in _OTHER_KINDS.items() if start.startswith(mark)), None):
        raise source.refusal("file_kind", f"This is {kind}. Save it as CSV, xlsx or Parquet.")
    if start.startswith(b"PK\x03\x04"):
        data = rest_of(stream, start, source)
        yield Block(read_workbook(data, source, is_list), len(data))
    elif start.startswith(b"PAR1") and b"\0" in start[:200]:
        yield from blocks_of_parquet(pa.BufferReader(rest_of(stream, start, source)), source, plan)
    else:
        text = Text(stream, start, source)
        del start
        if is_json_lines(text.piece, source):
            yield from blocks_of_json(text, source, plan)
        elif is_list:
            yield Block(read_lines(text.whole(), source).with_warnings(text.warnings), text.size)
        else:
            yield from blocks_of_text(text, source, plan)
