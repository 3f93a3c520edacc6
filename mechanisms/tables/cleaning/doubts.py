"""Warnings of ids that are legal, but probably not what was meant."""

import re
from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import quoted, some_of
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.columns import ValueLists
from mechanisms.tables.cells import TEXT
from mechanisms.tables.naming import Layout
from mechanisms.tables.sheet import Sheet

# A spreadsheet that saves a CSV file turns the keyword "+red +shoes" into the first, and a long id into the last.
_DAMAGED = r"^(#NAME[?]|#REF!|#VALUE!|#DIV/0!|#ERROR!|\d[.,]\d+E[+]\d\d)$|\x1b"
_UNSEEN = r"[\pZ\pC'\x{2018}\x{2019}\p{Pd}]+|[.]$"


def doubtful_ids(sheet: Sheet, layout: Layout, is_long: bool) -> Iterator[Notice]:
    """Only in files: a frame's ids come from a program."""
    texts = [j for j, meaning in layout.meanings.items() if meaning.part.kind == "text" and sheet.columns[j].is_text]
    for j in texts if sheet.is_file else []:
        cells, meaning = sheet.columns[j], layout.meanings[j]
        is_label = meaning.role == "own" and meaning.field != "id"
        if len(rows := np.flatnonzero(cells.matching(_DAMAGED + "|^--+$" * is_label))):
            msg = f"{quoted(cells.at(rows[0]))} was read as a name, in {sheet.place(*rows.tolist(), column=j)}."
            yield sheet.source.notice("doubtful_ids", f"{msg} Write the true one, or leave the cell empty.")
        if meaning.role == "own" and (is_long or is_label) and (twins := _twins(cells.coded[1])):
            rows = (cells.coded[0][:, None] == twins).argmax(axis=0)
            msg = f"{' and '.join(quoted(cells.at(row)) for row in rows)} are two ids, in "
            msg += f"{sheet.place(*rows.tolist(), column=j)}. If they are one, spell them alike."
            yield sheet.source.notice("doubtful_ids", msg)


def _looks(names: pa.Array) -> pa.Array:
    return pc.utf8_lower(pc.replace_substring_regex(pc.utf8_normalize(names, "NFKC"), _UNSEEN, ""))


def _twins(names: pa.Array) -> list[int]:
    """The first two that differ only in case, spacing, small marks or what cannot be seen."""
    codes = _looks(names).dictionary_encode().indices.to_numpy()
    again = np.flatnonzero(codes != np.arange(len(codes)))[:1].tolist()
    return [int(codes[again[0]]), *again] if again else []


def unasked_for(values: ValueLists, queries: Collection[str]) -> str | None:
    """A warning if bids and queries seem to spell items differently."""
    assert values.key is not None
    unasked = np.array([name not in queries for name in values.names], np.bool_)
    bids = values.key[values.given > 0]
    lost = bids[unasked[bids]]
    is_many = len(lost) > len(bids) / 4 or len(lost) >= max(50, len(bids) / 20)
    names = [values.names[j] for j in np.unique(lost).tolist()]
    if not is_many or len(lost) == 1 < len(bids):
        return _near_miss(names, queries)
    counted = f"{len(lost):,} of {len(bids):,} bids are on items that no query names"
    if any(not set(names).isdisjoint(re.split("[,;\t]", query)) for query in sorted(queries)[:1000]):
        return f"{counted}: {some_of(names)}. If the queries have several columns, head the right one `query`."
    return f"{counted}: {some_of(names)}. Ids must match exactly."


def _near_miss(unasked: list[str], queries: Collection[str]) -> str | None:
    asked = sorted(query for query in queries if query.isascii() or query.isprintable())
    found = pc.index_in(_looks(pa.array(unasked, TEXT)), _looks(pa.array(asked, TEXT))).to_pylist()
    for name, k in zip(unasked, found, strict=True):
        if k is not None:
            return f"No query names {quoted(name)}, though some name {quoted(asked[k])}. Ids must match exactly."
    return None
