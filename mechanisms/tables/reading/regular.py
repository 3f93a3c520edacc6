"""The fast way through a long text file that a program wrote: a row on each line, all of one width."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.numeric.cores import sharers
from mechanisms.tables.cells import CODED_TEXT, Cells, from_coded_text
from mechanisms.tables.reading.grid import without_idle_rows
from mechanisms.tables.reading.header import rows_to_search
from mechanisms.tables.sheet import Sheet, Source

LEAST_SIZE = 100_000
"""Bytes enough for this way to pay."""
_BLOCK = 2**22  # Each block lists its distinct cells, and those lists must then be merged.


def read_regular(utf8: bytes, delimiter: str, source: Source, read_any: Callable[[str], Sheet]) -> Sheet | None:
    """What `read_any` would give, or None if the file is short or not regular. It is asked only of the first lines."""
    if len(utf8) < LEAST_SIZE or not delimiter.isascii():
        return None
    data, has_quotes = pa.py_buffer(utf8), source.reading.quotes is not False and b'"' in utf8
    if has_quotes and (b'="' in utf8 or not _is_quoted_plainly(data, delimiter)):
        return None
    starts = [0]
    while len(starts) < rows_to_search(source) + 3 and (end := utf8.find(b"\n", starts[-1])) >= 0:
        starts.append(end + 1)
    head = read_any(utf8[: starts[-1]].decode()) if len(starts) > rows_to_search(source) else None
    if not head:
        return None
    columns = _columns(data[starts[head.numbers[0] - 1] :], delimiter, has_quotes)
    if columns is None or len(columns) < len(head.headers):
        return None
    in_head = {j for j, name in enumerate(head.headers) if name or head.columns[j].filled.any()}
    if any(j not in in_head and cells.filled.any() for j, cells in enumerate(columns)):
        return None
    numbers = np.arange(head.numbers[0], head.numbers[0] + len(columns[0]))
    source.check_shape(int(numbers[-1]), len(head.headers))
    return without_idle_rows(replace(head, columns=columns[: len(head.headers)], numbers=numbers))


def _is_quoted_plainly(data: pa.Buffer, delimiter: str) -> bool:
    """Whether every quote encloses a whole cell on one line. Arrow reads past a stray quote without a word."""
    gap = rf"\x{ord(delimiter):02x}"
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, pa.py_buffer(np.array([0, len(data)], np.int64)), data])
    cell = rf'("([^"\n]|"")*"|[^"{gap}\n]*)'
    return pc.match_substring_regex(whole, rf"^{cell}([{gap}\n]{cell})*$")[0].as_py()


def _columns(data: pa.Buffer, delimiter: str, has_quotes: bool) -> list[Cells] | None:
    from pyarrow import csv

    use_threads = sharers.get() == 1  # Arrow takes every core or one, and a solver has only its share.
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(use_threads=use_threads, block_size=_BLOCK, autogenerate_column_names=True),
            csv.ParseOptions(delimiter=delimiter, quote_char='"' if has_quotes else False, ignore_empty_lines=False),
            csv.ConvertOptions(default_column_type=CODED_TEXT, check_utf8=False),
        )
    except pa.ArrowInvalid:  # The rows differ in width.
        return None
    return [from_coded_text(column.combine_chunks()) for column in table.columns]
