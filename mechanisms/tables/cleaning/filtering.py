"""The rows that `where` keeps, and warnings of what it should have left out or kept."""

import re
from collections.abc import Iterator

import numpy as np

from mechanisms.core.errors import quoted, some_of
from mechanisms.core.numeric.jit import Bools
from mechanisms.tables.cells import Cells, tidied
from mechanisms.tables.cleaning.nulls import NOTHING, NULLABLE_IDS
from mechanisms.tables.shaping.campaigns import SHARED_FIELDS
from mechanisms.tables.shaping.grouping import any_in
from mechanisms.tables.shaping.naming import Layout, Naming
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import folded

_STOPPED = "(paused|removed|deleted|disabled|archived|inactive|pausiert|entfernt)"


def filtered(sheet: Sheet, layout: Layout) -> Sheet:
    kept = np.ones(len(sheet), np.bool_)
    for j, passes in _conditions(sheet, layout):
        kept &= passes
        if len(sheet) and not kept.any():
            cells = sheet.columns[j].coded[1].to_pylist()
            raise sheet.refusal("where", f"`where` keeps no row. The column has {some_of(cells)}.", column=j)
    return sheet if kept.all() else _warned_of_lost_fields(sheet, layout, kept).only(kept)


def where_keeps(sheet: Sheet, layout: Layout) -> Bools:
    kept = np.ones(len(sheet), np.bool_)
    for _, passes in _conditions(sheet, layout):
        kept &= passes
    return kept


def _conditions(sheet: Sheet, layout: Layout) -> Iterator[tuple[int, Bools]]:
    """Each column that `where` names, and the rows that have one of its cells."""
    filters = Naming(sheet.source.reading).filters
    for j, header in enumerate(sheet.headers):
        if (wanted := filters.get(folded(header))) is None:
            continue
        spellings = set(map(_caseless, wanted))
        if "" in spellings and (j in layout.nullable or folded(header) in NULLABLE_IDS):
            spellings.update(map(_caseless, sheet.source.nulls))
        codes, names = sheet.columns[j].encoded
        yield j, np.array([_caseless(cell) in spellings for cell in (*names.to_pylist(), "")], np.bool_)[codes]


def says_something(cells: Cells) -> Bools:
    """The rows that are neither empty, nor dashes or a null in place of a number."""
    return cells.filled & ~cells.matching(NOTHING) if cells.is_text else cells.filled


def _caseless(cell: str) -> str:
    return tidied(cell).strip().casefold()


def _warned_of_lost_fields(sheet: Sheet, layout: Layout, kept: Bools) -> Sheet:
    """A field of a bidder or a campaign may stand on just one of its rows, and that one may be paused."""
    if (id_column := layout.own("id")) is None:
        return sheet
    campaign = layout.own("campaign")
    for j in layout.find("own") + layout.find("label"):
        filled = says_something(sheet.columns[j])
        owners = layout.find("item") if layout.meanings[j].role == "label" else [id_column]
        if campaign is not None and layout.meanings[j].field in SHARED_FIELDS:
            owners.insert(0, campaign)
        for column in owners:
            owner = sheet.columns[column].coded[0]
            lost = filled & any_in(owner, kept) & ~any_in(owner, kept & filled)
            filled &= owner < 0
            if len(rows := np.flatnonzero(lost)):
                name, place = quoted(sheet.columns[column].at(rows[0])), sheet.rows(*rows.tolist())
                whose = "its" if layout.meanings[j].role == "label" else "her"
                msg = f"`where` keeps {name}, but no row that gives {whose} {sheet.column(j)}: {place}."
                sheet = sheet.warned("field_left_out", f"{msg} Write it on a row that is kept.")
    return sheet


def warned_of_paused_rows(sheet: Sheet, dropped: list[int]) -> Sheet:
    filters = Naming(sheet.source.reading).filters
    for j in dropped:
        pattern = _paused_pattern(folded(sheet.headers[j]), sheet.columns[j].is_text)
        if pattern is None or folded(sheet.headers[j]) in filters:
            continue
        if len(rows := np.flatnonzero(sheet.columns[j].matching(pattern))):
            word = quoted(sheet.columns[j].at(rows[0]))
            sheet = sheet.warned(
                "paused_rows",
                f"In {sheet.column(j)}, {len(rows):,} of {len(sheet):,} rows say {word} or the like, and they take "
                f"part all the same: {sheet.rows(*rows.tolist())}. Leave them out with `where`.",
            )
    return sheet


def may_mark_paused(sheet: Sheet, column: int) -> bool:
    """Whether a column's later rows may call themselves paused, to judge by its name and its first rows."""
    name, cells = folded(sheet.headers[column]), sheet.columns[column]
    usual = _paused_pattern("", True) or ""
    return _paused_pattern(name, True) != usual or (cells.is_text and bool(cells.matching(usual).any()))


def _paused_pattern(header: str, is_text: bool) -> str | None:
    """What marks a row as stopped, in a column of this name."""
    if re.fullmatch(f"(is)?{_STOPPED}[?]?", header):
        return f"^(true|yes|y|x|1|{_STOPPED})$"
    if re.fullmatch("(is)?(active|enabled)[?]?", header):
        return f"^(false|no|n|0|{_STOPPED})$"
    if re.search("status|state|delivery", header):
        return rf"\b{_STOPPED}\b|_{_STOPPED}|^(off|ended|stopped|suspended)$" if is_text else None
    return f"^((campaign|ad ?group|keyword) )?{_STOPPED}$" if is_text else None
