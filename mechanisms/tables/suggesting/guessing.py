"""What a column that is no field probably means, by its name and its first cells."""

import difflib
import re
from collections.abc import Collection

import numpy as np

from mechanisms.tables.cleaning.times import is_time
from mechanisms.tables.shaping.naming import Layout
from mechanisms.tables.shaping.shapes import TIME, VALUE_NAMES, Meaning, Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import folded

MOST_GUESSED = 60
Guess = tuple[int, str]
"""A column, and the name to give it."""

# What ad platforms and ad servers call the fields, with the likeliest first.
_SYNONYMS = {
    "id": "product sku asin listing advertiser seller campaign adset adgroup rowlabels name keyword ad",
    "bid": "maxcpc maxcpm cpc cpm",
    "item": "auction request keyword searchterm search",
    "quality": "pctr predictedctr relevance",
    "budget": "spendcap spendlimit cap",
}
_FILLERS = {"name", "text", "amount", "current", "default", "daily"}
# What was paid, estimated or counted in another unit would pass for a bid, and give a wrong bill.
_NO_FIELD = {"avg", "average", "est", "estimated", "suggested", "first", "top", "total", "sum", "micros", "score"}
_TIME_WORDS = {"time", "timestamp", "ts", "datetime", "date", "day", "epoch", "when", "at"}
_SCHEDULE_WORDS = {"start", "end", "modified", "updated"}
_COUNT_WORDS = {"count", "cnt", "n", "searches", "volume", "frequency", "freq", "hits", "impressions", "impr", "times"}
_QUERY_WORDS = {"query", "search", "term", "q", "phrase", "keyword", "kw"}
_BUDGET_WORDS = {"budget", "budgets", "cap", "limit", "funds", "balance", "allowance", "presupuesto", "orçamento"}
_SAMPLE = 100


def guesses(sheet: Sheet, shape: Shape | None, layout: Layout, wrong: Collection[Guess] = ()) -> dict[int, str]:
    """A name for each column that is the best match for an unused field. Queries have no `shape`."""
    if shape is None:
        return _for_queries(sheet, layout, wrong)
    taken = set(layout.meanings.values())
    free = {folded(name): name for name, meaning in shape.names.items() if meaning not in (*taken, TIME)}
    unknown = layout.unknown[:MOST_GUESSED]
    matches = [(rank, j, name) for j in unknown for rank, name in _matches(sheet.headers[j], free)]
    matches += [(0, j, meaning.name) for j, meaning in layout.held_back.items() if meaning.role == "item"]
    labels = layout.meanings | layout.ignored | layout.held_back
    matches += [(30, j, "id") for j, meaning in labels.items() if meaning.field in ("advertiser", "campaign")]
    found: dict[int, str] = {}
    for _, j, name in sorted(matches):
        meaning = shape.names[name]
        fits = meaning.part.kind != "number" or _has_numbers(sheet, j)
        if fits and j not in found and meaning not in taken and (j, name) not in wrong:
            found[j] = name
            taken.add(meaning)
    rest = [j for j in unknown if j not in found]
    if shape.has_arrivals and Meaning("values", "item") in taken:
        found |= dict.fromkeys(_times(sheet, layout, [j for j in rest if _is_named_as_time(sheet.headers[j])]), "time")
    elif "values" in shape.parts and Meaning("values", "item") not in taken and not layout.find("wide", "values"):
        plain = [j for j in unknown if j in rest or "." in sheet.headers[j]]
        found |= {j: item for j in plain if (item := _as_item(sheet, j)) and (j, item) not in wrong}
    return found


def is_like_budget(header: str) -> bool:
    words = _words(header)
    is_misspelt = bool(difflib.get_close_matches("budget", words, 1, 0.7))
    return is_misspelt or "budget" in folded(header) or not _BUDGET_WORDS.isdisjoint(words)


def is_like_traffic(header: str) -> bool:
    """Whether the name is that of a time or a count."""
    return _is_named_as_time(header) or folded(header) == "count"


def _words(header: str) -> list[str]:
    return [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W_][^\W_A-Z]*", header[:60])]


def _matches(header: str, free: dict[str, str]) -> list[tuple[int, str]]:
    """The fields that a header may mean, each with a rank. The lowest is the likeliest."""
    words = _words(header)
    if not words or (_NO_FIELD.intersection(words) and words != ["total", "budget"]):
        return []
    core = "".join(word for word in words if word not in _FILLERS) or "".join(words)
    ranked = [(0, core), *((1, near) for near in difflib.get_close_matches("".join(words), free, 1, 0.8))]
    for name, others in _SYNONYMS.items():
        ranked += [(2 + k, name) for k, other in enumerate(others.split()) if core in (other, f"{other}id")]
    ranked += [(20, words[-1]), *((21, name) for name, others in _SYNONYMS.items() if words[-1] in others.split())]
    return [(rank, free[guess]) for rank, guess in ranked if guess in free]


def _first_cells(sheet: Sheet, column: int) -> list[str]:
    cells = sheet.columns[column]
    return [cells.at(row) for row in np.flatnonzero(cells.filled)[:_SAMPLE]]


def _has_numbers(sheet: Sheet, column: int) -> bool:
    """Whether it could be a column of numbers. A few other cells may be totals, or typing errors."""
    cells = [cell for cell in _first_cells(sheet, column) if cell.strip("- ")]
    return 2 * sum(bool(re.fullmatch(r"\D{0,6}\d[\d\W]*\D{0,12}", cell[:60])) for cell in cells) >= len(cells)


def _as_item(sheet: Sheet, column: int) -> str | None:
    """In a sheet with no column of items, a column of numbers may be an item's."""
    header, cells = sheet.headers[column], sheet.columns[column]
    if not header or not cells.filled.any() or cells.matching(r"\pL{4}|^\pL+$").any() or is_time(cells.at(0)):
        return None
    prefix, _, item = header.partition(".")
    return f"values.{item if item and prefix.casefold() in VALUE_NAMES else header}"


def _is_named_as_time(header: str) -> bool:
    words = _words(header)
    return not _TIME_WORDS.isdisjoint(words) and _SCHEDULE_WORDS.isdisjoint(words) and words[-1] != "zone"


def _times(sheet: Sheet, layout: Layout, columns: list[int]) -> list[int]:
    """Which of these to call `time`: the first, or a date and a time of day."""
    cell = {j: next(iter(_first_cells(sheet, j)), "") for j in (*layout.find("time"), *columns)}
    times = [j for j in cell if j not in columns or re.search(r"\d", cell[j])]
    dates = [j for j in times if is_time(cell[j]) and ":" not in cell[j]]
    clocks = [j for j in times if re.match(r"\d\d?:", cell[j])]
    whole = [j for j in times if j not in (*dates, *clocks) and (j not in columns or is_time(cell[j]) or not dates)]
    chosen = whole[:1] or dates[:1] + clocks[:1]
    return [j for j in chosen if j in columns]


def _for_queries(sheet: Sheet, layout: Layout, wrong: Collection[Guess]) -> dict[int, str]:
    query = layout.own("query")
    found = {j: meaning.name for j, meaning in layout.held_back.items()} if query is None else {}
    free = layout.unknown[:MOST_GUESSED] or [
        j for j in layout.dropped[:MOST_GUESSED] if query is None and j not in found
    ]
    cells = {j: _first_cells(sheet, j) for j in free}
    words = {j: set(_words(sheet.headers[j])) for j in free}
    if query is None and "query" not in found.values():
        likeness = {
            j: (
                sum(cell in sheet.source.ids for cell in cells[j]),
                bool(words[j] & _QUERY_WORDS),
                not _has_numbers(sheet, j),
            )
            for j in free
            if (j, "query") not in wrong
        }
        if (query := max(likeness, key=likeness.__getitem__, default=None)) is not None:
            found[query] = "query"
    free = [j for j in free if j != query and cells[j]]
    timed = [j for j in free if _is_named_as_time(sheet.headers[j]) or is_time(cells[j][0])]
    found |= dict.fromkeys(_times(sheet, layout, timed), "time")
    figures = [j for j in free if j not in timed and _has_numbers(sheet, j)]
    counts = [j for j in figures if words[j] & _COUNT_WORDS]
    if counts and layout.own("count") is None:
        found[counts[0]] = "count"
    if query is not None and len(found.keys() | layout.meanings.keys()) == 1:
        found |= _by_figures(sheet, query, {j: cells[j] for j in figures if not words[j] & {"id", "user", "session"}})
    return found


def _by_figures(sheet: Sheet, query: int, columns: dict[int, list[str]]) -> dict[int, str]:
    """Where names do not tell: times rise or are huge, and counts stand beside queries that are all different."""
    is_distinct = len(sheet.columns[query].coded[1]) == len(sheet)
    for j, cells in columns.items():
        if not all(re.fullmatch(r"[0-9]{1,20}([.][0-9]+)?", cell) for cell in cells):
            continue
        numbers = list(map(float, cells))
        if min(numbers) > 1e9 or (numbers == sorted(numbers) and (j < query or not is_distinct)):
            return {j: "time"}
        if is_distinct and all(map(str.isdecimal, cells)):
            return {j: "count"}
    return {}
