"""The fast way through a long text file that a program wrote: a row on each line, all of one width."""

import re
from collections.abc import Callable, Container, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.numeric.cores import own_cores, sharers
from mechanisms.tables.cells import CODED_TEXT, Cells, empty, from_coded_text
from mechanisms.tables.reading.grid import without_idle_rows
from mechanisms.tables.reading.header import rows_to_search
from mechanisms.tables.sheet import Sheet, Source

LEAST_SIZE = 100_000
"""Bytes enough for this way to pay."""
_LEAST_BLOCK = 2**21


def read_with_arrow(utf8: bytes, delimiter: str, source: Source, read_any: Callable[[str], Sheet]) -> Sheet | None:
    """What `read_any` would give, or None if the file is short or not regular. It is asked only of the first lines."""
    if not _suits_arrow(utf8, delimiter, source):
        return None
    starts = [0]
    while len(starts) < rows_to_search(source) + 3 and (end := utf8.find(b"\n", starts[-1])) >= 0:
        starts.append(end + 1)
    head = read_any(utf8[: starts[-1]].decode()) if len(starts) > rows_to_search(source) else None
    if not head:
        return None
    columns = _columns(pa.py_buffer(utf8)[starts[head.numbers[0] - 1] :], delimiter, source)
    if columns is None or len(columns) < len(head.headers):
        return None
    in_head = {j for j, name in enumerate(head.headers) if name or head.columns[j].filled.any()}
    if any(j not in in_head and cells.filled.any() for j, cells in enumerate(columns)):
        return None
    numbers = np.arange(head.numbers[0], head.numbers[0] + len(columns[0]))
    source.check_shape(int(numbers[-1]), len(head.headers))
    return without_idle_rows(replace(head, columns=columns[: len(head.headers)], numbers=numbers))


def read_block_with_arrow(
    utf8: bytes, names: list[str], delimiter: str, source: Source, unused: Container[int]
) -> Sheet | None:
    """A later block of such a file, which has no header. None if it is short or not regular."""
    used = [j for j in range(len(names)) if j not in unused]
    if not _suits_arrow(utf8, delimiter, source):
        return None
    if (columns := _columns(pa.py_buffer(utf8), delimiter, source, len(names), used)) is None:
        return None
    read, rows = dict(zip(used, columns, strict=True)), len(columns[0])
    numbers = np.arange(rows) + source.rows_before + 1
    columns = [read[j] if j in read else empty(rows) for j in range(len(names))]
    sheet = Sheet(source, [name if j in read else "" for j, name in enumerate(names)], columns, numbers)
    return replace(without_idle_rows(sheet), headers=names, delimiter=delimiter)


def _suits_arrow(utf8: bytes, delimiter: str, source: Source) -> bool:
    if len(utf8) < LEAST_SIZE or not delimiter.isascii():
        return False
    has_quotes = source.reading.quotes is not False and b'"' in utf8
    return not has_quotes or (not _has_formula(utf8) and _is_quoted_plainly(pa.py_buffer(utf8), delimiter))


def _has_formula(utf8: bytes) -> bool:
    """Such as ="007". An id in base64 also ends in =, and then its quote closes the cell."""
    return b'="' in utf8 and re.search(rb'=""|="[^,;|\t\x01\n]', utf8) is not None


def _is_quoted_plainly(data: pa.Buffer, delimiter: str) -> bool:
    """Whether every quote encloses a whole cell on one line. Arrow reads past a stray quote without a word."""
    gap = rf"\x{ord(delimiter):02x}"
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, pa.py_buffer(np.array([0, len(data)], np.int64)), data])
    cell = rf'("([^"\n]|"")*"|[^"{gap}\n]*)'
    return pc.match_substring_regex(whole, rf"^{cell}([{gap}\n]{cell})*$")[0].as_py()


def _columns(
    data: pa.Buffer, delimiter: str, source: Source, width: int = 0, used: Sequence[int] = ()
) -> list[Cells] | None:
    """All of them, or only the `used` of rows of this `width`."""
    from pyarrow import csv

    use_threads = sharers.get() == 1  # Arrow takes every core or one, and a solver has only its share.
    # Each block lists its distinct cells, and those lists must then be merged, so they are as few as the cores allow.
    block = min(max(len(data) // (own_cores() if use_threads else 1) + 2**16, _LEAST_BLOCK), 2**30)
    names, quote = list(map(str, range(width))), source.reading.quotes is not False and '"'
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(
                use_threads=use_threads, block_size=block, column_names=names, autogenerate_column_names=not names
            ),
            csv.ParseOptions(delimiter=delimiter, quote_char=quote, ignore_empty_lines=False),
            csv.ConvertOptions(default_column_type=CODED_TEXT, check_utf8=False, include_columns=list(map(str, used))),
        )
    except pa.ArrowInvalid:  # The rows differ in width.
        return None
    return [from_coded_text(column.combine_chunks()) for column in table.columns]
