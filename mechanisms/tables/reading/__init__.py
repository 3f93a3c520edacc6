"""Files and frames to sheets. Nothing here knows what a column means."""

from mechanisms.tables.reading.delimited import read_delimited, read_lines
from mechanisms.tables.reading.encoding import decode
from mechanisms.tables.reading.frames import read_frame, read_parquet
from mechanisms.tables.reading.workbook import read_workbook
from mechanisms.tables.sheet import Sheet, Source

_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"ARROW1": "an Arrow file",
    b"\x89PNG": "a picture",
}


def read(data: object, source: Source, is_list: bool = False) -> Sheet:
    """With `is_list`, the table is one column that may have no header."""
    if not isinstance(data, bytes | bytearray):
        return read_frame(data, source, is_list)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(bytes(data), source, is_list)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:200]):
        return read_parquet(bytes(data), source)
    if kind := next((kind for start, kind in _OTHER_KINDS.items() if data.startswith(start)), None):
        raise source.refusal("file_kind", f"This is {kind}. Save it as CSV, xlsx or Parquet.")
    source.check_size(len(data))
    text, warnings = decode(bytes(data), source)
    sheet = (read_lines if is_list else read_delimited)(text, source)
    sheet.warnings.extend(warnings)
    return sheet
