"""A reply's lists as CSV, or as text to read."""

import csv
import io
import unicodedata
from typing import Any

import orjson

from mechanisms.core.reply.outcome import Reply
from mechanisms.core.reply.tabulating import table_columns
from mechanisms.tables.writing.terminal import aligned

_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def csv_text(reply: Reply, name: str | None = None) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    columns, out = table_columns(reply, name), io.StringIO()
    writer = csv.writer(out)
    writer.writerow(columns)
    for row in zip(*columns.values(), strict=True):
        cells = list(map(_spelt, row))
        # A spreadsheet that splits at semicolons or tabs would find a formula after one, unless the cell is quoted.
        risky = any(";" in cell or "\t" in cell for cell in cells)
        safe = [_defused(cell) if isinstance(given, str) else cell for cell, given in zip(cells, row, strict=True)]
        (csv.writer(out, quoting=csv.QUOTE_ALL) if risky else writer).writerow(safe)
    return out.getvalue()


def text(reply: Reply, name: str | None = None) -> str:
    """The table for a terminal, with rounded numbers and without the columns that would say nothing."""
    return aligned(table_columns(reply, name))


def _spelt(cell: Any) -> str:
    return cell if isinstance(cell, str) else "" if cell is None else orjson.dumps(cell).decode()


def _defused(cell: str) -> str:
    starts = cell.startswith(_FORMULA) or unicodedata.normalize("NFKC", cell.lstrip()[:1]).startswith(_FORMULA)
    return "'" + cell if starts else cell
