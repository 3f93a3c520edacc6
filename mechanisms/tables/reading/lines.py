"""A text file of queries: one on each line, or a log of several columns."""

from collections import Counter

import numpy as np
import pyarrow as pa

from mechanisms.tables.cells import TEXT, from_text
from mechanisms.tables.reading.arrow_csv import read_with_arrow
from mechanisms.tables.reading.delimited import grid_of, head_of, split_lines, top_rows, without_wrapping
from mechanisms.tables.reading.grid import Grid, list_in
from mechanisms.tables.reading.header import is_comment, list_header
from mechanisms.tables.sheet import Sheet, Source


def read_lines(utf8: bytes, source: Source) -> Sheet:
    """Each line is one cell, commas and all, unless a header or the lines themselves show several columns."""
    utf8, delimiters = without_wrapping(utf8)
    head = head_of(utf8)
    tops = {delimiter: top_rows(head, delimiter, source) for delimiter in delimiters}
    first = head.lstrip().partition("\n")[0].strip()
    for delimiter, top in tops.items() if first not in source.ids else ():
        header = list_header(top, source)
        if header is not None and len(top[header]) > 1:
            return _log(utf8, delimiter, len(top[header]), source)
    lines = _whole_lines(utf8.decode(), source)
    widths = {delimiter: width for delimiter, top in tops.items() if (width := _usual_width(top, source)) > 1}
    if widths and not any(line in source.ids for line in lines.cells.coded[1].to_pylist()):
        return _log(utf8, *next(iter(widths.items())), source)
    return list_in(lines, source)


def _log(utf8: bytes, delimiter: str, width: int, source: Source) -> Sheet:
    def read_any(text: str) -> Sheet:
        return list_in(grid_of(text, delimiter, width, source), source)

    return read_with_arrow(utf8, delimiter, source, read_any) or read_any(utf8.decode())


def _usual_width(top: list[list[str]], source: Source) -> int:
    """How many cells most rows have, or 1 if nothing shows that they are columns."""
    rows = [row for row in top if any(row) and not is_comment(row, source)]
    if not rows or (list_header(top, source) is not None and source.reading.header != 0):
        return 1
    has_id = any(cell in source.ids for row in rows if len(row) > 1 for cell in row)
    width, count = Counter(1 if "\n" in "".join(row) else len(row) for row in rows).most_common(1)[0]
    is_shown = count > 1 or has_id or source.reading.header == 0
    return width if is_shown and 2 * count > len(rows) else 1


def _whole_lines(text: str, source: Source) -> Grid:
    lines = from_text(split_lines(text), trim=True).values
    if '"' in text and source.reading.quotes is not False:
        distinct = lines.dictionary_encode()
        cells = [line if line in source.ids else _unquoted(line) for line in distinct.dictionary.to_pylist()]
        lines = pa.array(cells, TEXT).take(distinct.indices)
    return Grid(from_text(lines, trim=True), np.arange(len(lines) + 1))


def _unquoted(line: str) -> str:
    """A spreadsheet may also have written ="007", to keep the zeros."""
    for opening in ('"', '="'):
        inner = line[len(opening) : -1]
        if len(line) > len(opening) and line.startswith(opening) and line.endswith('"'):
            line = line if '"' in inner.replace('""', "") else inner.replace('""', '"')
    return line
