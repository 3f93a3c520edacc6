"""The fast way through a long text file that a program wrote: a row on each line, all of one width."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.tables.cells import CODED_TEXT, Cells, from_coded_text
from mechanisms.tables.reading.grid import without_idle_rows
from mechanisms.tables.reading.header import rows_to_search
from mechanisms.tables.sheet import Sheet, Source

LEAST_SIZE = 100_000
"""Characters enough for this way to pay."""


def read_regular(text: str, delimiter: str, source: Source, read_any: Callable[[str], Sheet]) -> Sheet | None:
    """What `read_any` would give, or None if the file is short or not regular. It is asked only of the first lines."""
    if len(text) < LEAST_SIZE or not delimiter.isascii():
        return None
    data = pa.py_buffer(encoded := text.encode() + b"\n" * (not text.endswith("\n")))
    has_quotes = source.reading.quotes is not False and b'"' in encoded
    if has_quotes and (b'="' in encoded or not _is_quoted_plainly(data, delimiter)):
        return None
    starts = [0]
    while len(starts) < rows_to_search(source) + 3 and starts[-1] < len(encoded):
        starts.append(encoded.index(b"\n", starts[-1]) + 1)
    head = read_any(encoded[: starts[-1]].decode())
    columns = _columns(data[starts[head.numbers[0] - 1] :], delimiter, has_quotes) if len(head) else None
    if columns is None or len(columns) < len(head.headers):
        return None
    in_head = {j for j, name in enumerate(head.headers) if name or head.columns[j].filled.any()}
    if any(j not in in_head and cells.filled.any() for j, cells in enumerate(columns)):
        return None
    numbers = np.arange(len(columns[0])) + head.numbers[0]
    source.check_shape(int(numbers[-1]), len(head.headers))
    return without_idle_rows(replace(head, columns=columns[: len(head.headers)], numbers=numbers))


def _is_quoted_plainly(data: pa.Buffer, delimiter: str) -> bool:
    """Whether every quote encloses a whole cell on one line. Arrow reads past a stray quote without a word."""
    gap = rf"\x{ord(delimiter):02x}"
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, pa.py_buffer(np.array([0, len(data)], np.int64)), data])
    return pc.match_substring_regex(whole, rf'^(("([^"\n]|"")*"|[^"{gap}\n]*)[{gap}\n])*$')[0].as_py()


def _columns(data: pa.Buffer, delimiter: str, has_quotes: bool) -> list[Cells] | None:
    from pyarrow import csv

    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(use_threads=False, autogenerate_column_names=True),
            csv.ParseOptions(delimiter=delimiter, quote_char='"' if has_quotes else False, ignore_empty_lines=False),
            csv.ConvertOptions(default_column_type=CODED_TEXT, check_utf8=False),
        )
    except pa.ArrowInvalid:  # The rows differ in width.
        return None
    return [from_coded_text(column.combine_chunks()) for column in table.columns]
