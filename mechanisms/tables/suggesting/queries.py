"""Which columns of a log of queries hold the query, and its time or its count."""

import re

from mechanisms.tables.cleaning.times import is_time
from mechanisms.tables.suggesting.draft import MOST_GUESSED, Draft
from mechanisms.tables.suggesting.evidence import first_cells, has_numbers
from mechanisms.tables.suggesting.times import whole_time
from mechanisms.tables.suggesting.vocabulary import Kind, is_named_as_time, term_of

_COUNT_WORDS = {"count", "cnt", "n", "searches", "volume", "frequency", "freq", "hits", "impressions", "impr", "times"}
_QUERY_WORDS = {"query", "search", "term", "q", "phrase", "keyword", "kw"}


def guess_queries(draft: Draft) -> None:
    sheet, layout = draft.sheet, draft.layout
    query = layout.own("query")
    if query is None:
        for j, meaning in layout.held_back.items():
            draft.name(j, meaning.name, "That is its name.")
            query = j if meaning.name == "query" else query
    free = layout.unknown or [j for j in layout.dropped if layout.own("query") is None]
    free = [j for j in free[:MOST_GUESSED] if j not in draft.guesses and j not in draft.named_by_user]
    if query is None and free:
        query = max(free, key=lambda j: _likeness_to_queries(draft, j))
        draft.name(query, "query", "Its cells are the most like the items.")
    free = [j for j in free if j != query and first_cells(sheet, j) and term_of(sheet.headers[j]).kind != Kind.RESULT]
    timed = [j for j in free if is_named_as_time(sheet.headers[j]) or is_time(first_cells(sheet, j)[0])]
    for j in whole_time(draft, layout.find("time") + timed):
        if j in timed:
            draft.name(j, "time", "It looks like the time of arrival.")
    figures = [j for j in free if j not in timed and has_numbers(sheet, j)]
    counts = [j for j in figures if _COUNT_WORDS.intersection(draft.words(j))]
    if counts and layout.own("count") is None:
        draft.name(counts[0], "count", "That is a usual name for a count.")
    if query is not None and len(draft.guesses.keys() | layout.meanings.keys()) == 1:
        _guess_by_figures(draft, query, [j for j in figures if {"id", "user", "session"}.isdisjoint(draft.words(j))])


def _likeness_to_queries(draft: Draft, column: int) -> tuple[int, bool, bool]:
    items = sum(cell in draft.sheet.source.ids for cell in first_cells(draft.sheet, column))
    return items, not _QUERY_WORDS.isdisjoint(draft.words(column)), not has_numbers(draft.sheet, column)


def _guess_by_figures(draft: Draft, query: int, columns: list[int]) -> None:
    """Where names do not tell: times rise or are huge, and counts stand beside queries that are all different."""
    is_distinct = draft.cells.are_unique([query])
    for j in columns:
        cells = first_cells(draft.sheet, j)
        if not all(re.fullmatch(r"[0-9]{1,20}([.][0-9]+)?", cell) for cell in cells):
            continue
        numbers = list(map(float, cells))
        if min(numbers) > 1e9 or (numbers == sorted(numbers) and (j < query or not is_distinct)):
            draft.name(j, "time", "Its numbers rise, or are as large as times since 1970.")
            return
        if is_distinct and all(map(str.isdecimal, cells)):
            draft.name(j, "count", "Each query has one row, with a whole number here.")
            return
