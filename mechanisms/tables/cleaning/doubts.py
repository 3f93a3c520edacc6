"""Warnings of ids and columns that are legal, but probably not what was meant."""

import json
import re
from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import quoted, some_of
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.columns import ValueLists
from mechanisms.tables.cells import TEXT
from mechanisms.tables.shaping.naming import Layout, Naming
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import folded

# A spreadsheet that saves a CSV file turns the keyword "+red +shoes" into the first, and a long id into the last.
_DAMAGED = r"^(#NAME[?]|#REF!|#VALUE!|#DIV/0!|#ERROR!|\d[.,]\d+E[+]\d\d)$|\x1b"
_UNSEEN = r"[\pZ\pC'\x{2018}\x{2019}\p{Pd}]+|[.]$"


def doubtful_ids(sheet: Sheet, layout: Layout) -> Iterator[Notice]:
    """Only in files: a frame's ids come from a program."""
    texts = [j for j, meaning in layout.meanings.items() if meaning.part.kind == "text" and sheet.columns[j].is_text]
    for j in texts if sheet.is_file else []:
        cells, meaning = sheet.columns[j], layout.meanings[j]
        is_label = meaning.role == "own" and meaning.field != "id"
        if len(rows := np.flatnonzero(cells.matching(_DAMAGED + "|^--+$" * is_label))):
            msg = f"{quoted(cells.at(rows[0]))} was read as a name, in {sheet.place(*rows.tolist(), column=j)}."
            yield sheet.source.notice("doubtful_ids", f"{msg} Write the true one, or leave the cell empty.")
        if meaning.role == "own" and (layout.is_long or is_label) and (twins := _look_alikes(cells.coded[1])):
            rows = (cells.coded[0][:, None] == twins).argmax(axis=0)
            msg = f"{' and '.join(quoted(cells.at(row)) for row in rows)} are two ids, in "
            msg += f"{sheet.place(*rows.tolist(), column=j)}. If they are one, spell them alike."
            yield sheet.source.notice("doubtful_ids", msg)


def doubtful_columns(sheet: Sheet, layout: Layout) -> Iterator[Notice]:
    """Those that are dropped though they have a field's name, and those that are used but may mean something else."""
    naming = Naming(sheet.source.reading)
    for j, meaning in layout.held_back.items():
        mend = json.dumps({sheet.headers[j]: meaning.name}, ensure_ascii=False)
        msg = f"`*` or `where` drops {sheet.column(j)}, which could give `{meaning.name}`. To use it, add {mend} to"
        yield sheet.source.notice("column_dropped", f"{msg} `columns`.")
    for j in (j for j in layout.past_ctr if not naming.may_drop(sheet.headers[j])):
        msg = f"No row is an ad with a `space`, so {sheet.column(j)} is taken for past results, and is not used."
        yield sheet.source.notice("column_dropped", msg)
    is_report = any(re.match("impr|clicks", folded(sheet.headers[j])) for j in layout.dropped)
    for j, meaning in layout.meanings.items() if is_report else ():
        if meaning.name == "ads.ctr" and folded(sheet.headers[j]) not in naming.renamed:
            msg = f"Each ad's `ctr` is from {sheet.column(j)}, which looks like past results, not a forecast."
            yield sheet.source.notice("past_results", f"{msg} If that is meant, name it in `columns`.")


def _as_seen(names: pa.Array) -> pa.Array:
    # Between digits a dash tells ids apart: 3-13 is not 31-3.
    names = pc.replace_substring_regex(pc.utf8_normalize(names, "NFKC"), r"(\d)\p{Pd}(\d)", r"\1/\2")
    return pc.utf8_lower(pc.replace_substring_regex(names, _UNSEEN, ""))


def _look_alikes(names: pa.Array) -> list[int]:
    """The first two that differ only in case, spacing, small marks or what cannot be seen."""
    codes = _as_seen(names).dictionary_encode().indices.to_numpy()
    again = np.flatnonzero(codes != np.arange(len(codes)))[:1].tolist()
    return [int(codes[again[0]]), *again] if again else []


def bids_without_queries(values: ValueLists, queries: Collection[str]) -> str | None:
    """A warning if bids and queries seem to spell items differently."""
    unasked = np.array([name not in queries for name in values.names], np.bool_)
    bids = np.flatnonzero(values.given > 0) if values.key is None else values.key[values.given > 0]
    lost = bids[unasked[bids]]
    is_many = len(lost) > len(bids) / 4 or len(lost) >= max(50, len(bids) / 20)
    names = list(dict.fromkeys(values.names[j] for j in np.unique(lost).tolist()))
    if not is_many or len(lost) == 1 < len(bids):
        return _near_miss(names, queries)
    counted = f"{len(lost):,} of {len(bids):,} bids are on items that no query names"
    return f"{counted}: {some_of(names)}. Ids must match exactly."


def _near_miss(unasked: list[str], queries: Collection[str]) -> str | None:
    asked = sorted(query for query in queries if query.isascii() or query.isprintable())
    found = pc.index_in(_as_seen(pa.array(unasked, TEXT)), _as_seen(pa.array(asked, TEXT))).to_pylist()
    for name, k in zip(unasked, found, strict=True):
        if k is not None:
            return f"No query names {quoted(name)}, though some name {quoted(asked[k])}. Ids must match exactly."
    return None
