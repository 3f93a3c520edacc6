"""Files and frames to sheets. Nothing here knows what a column means."""

import gzip
import io
import zlib

from mechanisms.tables.reading.delimited import read_delimited
from mechanisms.tables.reading.encoding import as_utf8
from mechanisms.tables.reading.frames import read_frame, read_parquet
from mechanisms.tables.reading.lines import read_lines
from mechanisms.tables.reading.workbook import read_workbook
from mechanisms.tables.sheet import Sheet, Source

_GZIP = b"\x1f\x8b"
_PIECE = 2**20
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    _GZIP: "compressed with gzip twice",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"%PDF-": "a PDF document",
    b"ARROW1": "an Arrow file",
    b"\x89PNG": "a picture",
}


def read(data: object, source: Source, is_list: bool = False) -> Sheet:
    """With `is_list`, the table is one column that may have no header."""
    if not isinstance(data, bytes | bytearray):
        return read_frame(data, source, is_list)
    if data.startswith(_GZIP):
        data = _gunzipped(bytes(data), source)
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        raise source.refusal("file_kind", "This is a tar archive. Unpack it, and give the file inside.")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(bytes(data), source, is_list)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:200]):
        return read_parquet(bytes(data), source)
    if kind := next((kind for start, kind in _OTHER_KINDS.items() if data.startswith(start)), None):
        raise source.refusal("file_kind", f"This is {kind}. Save it as CSV, xlsx or Parquet.")
    source.check_size(len(data))
    utf8, warnings = as_utf8(bytes(data), source)
    sheet = (read_lines if is_list else read_delimited)(utf8, source)
    sheet.warnings.extend(warnings)
    return sheet


def _gunzipped(data: bytes, source: Source) -> bytes:
    """A piece at a time, so that a small file cannot unpack to more than the limit."""
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while piece := file.read(_PIECE):
                source.check_size(unpacked.tell() + len(piece))
                unpacked.write(piece)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise source.refusal("unreadable", "This gzip file is damaged or cut short. Compress it again.") from None
    return unpacked.getvalue()
