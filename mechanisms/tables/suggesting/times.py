"""Which column says when an auction or a query arrived."""

import re
from itertools import pairwise

from mechanisms.tables.cleaning.times import is_time
from mechanisms.tables.suggesting.draft import Draft
from mechanisms.tables.suggesting.evidence import first_cells
from mechanisms.tables.suggesting.vocabulary import Kind

_EARLIEST_EPOCH = 10**9
_PLAIN_NAMES = (["time"], ["ts"], ["timestamp"])


def find_time(draft: Draft, item: list[int]) -> None:
    """The order of arrival matters only to budgets, so only with those is a doubt worth raising."""
    given, has_budget = draft.giving("time"), bool(draft.giving("budget"))
    if draft.chosen.intersection(given):
        return
    named = draft.undecided(Kind.TIME)
    unnamed = [j for j in draft.unused(Kind.OTHER) if _is_moment(draft, j) and draft.cells.settle(item, j)]
    times = [j for j in named + unnamed if draft.cells.is_complete(j) and _is_arrival(draft, item, j)]
    times.sort(key=lambda j: (not _is_moment(draft, j), j not in given, not draft.cells.settle(item, j), j in unnamed))
    found = whole_time(draft, times)
    for j in given if found else ():
        draft.name(j, None, f"{draft.quoted(*found)} gives the time.")
    for j in found:
        draft.name(j, "time", "Its name and its cells are those of a time." if j in named else "Its cells are times.")
    if not has_budget:
        return
    for j in [] if found or given else named:
        if _is_moment(draft, j) or draft.cells.settle(item, j):
            draft.doubt(j, "Call it `time` if it says when each auction was held, on every row. Else drop it.")
    for j in item + draft.unused(Kind.PERIOD):
        kind = draft.terms[j].kind if j in draft.terms else None
        if kind == Kind.PERIOD and draft.cells.distinct(j) > 1:
            draft.doubt(j, "Each period may have a budget of its own. Replay one at a time, with `where`.")
        elif kind == Kind.TIME and not found:
            draft.doubt(j, "It is the `time`, but the `auction` needs it too. Add a copy of the column.")


def whole_time(draft: Draft, columns: list[int]) -> list[int]:
    """The first of these that gives a time by itself, or else a date and a time of day."""
    cell = {j: next(iter(first_cells(draft.sheet, j)), "") for j in columns}
    dates = [j for j in columns if is_time(cell[j]) and ":" not in cell[j]]
    clocks = [j for j in columns if re.match(r"\d\d?:", cell[j])]
    whole = [j for j in columns if j not in (*dates, *clocks) and re.search(r"\d", cell[j])]
    return [j for j in whole if _is_moment(draft, j) or not dates][:1] or dates[:1] + clocks[:1]


def _numbers(draft: Draft, column: int) -> list[float]:
    """Its first cells, if all are numbers."""
    cells = first_cells(draft.sheet, column)
    return list(map(float, cells)) if all(re.fullmatch(r"[0-9]+([.][0-9]+)?(e[+]\d\d)?", c) for c in cells) else []


def _is_moment(draft: Draft, column: int) -> bool:
    """Whether its cells are dates or times of day, or with a time's name, a count from 1970."""
    if numbers := _numbers(draft, column):
        is_named = not {"time", "timestamp", "ts", "date", "epoch", "at", "start"}.isdisjoint(draft.words(column))
        return is_named and min(numbers) >= _EARLIEST_EPOCH
    cells = first_cells(draft.sheet, column)
    return bool(cells) and all(cell[0].isalnum() and len(cell) < 50 and is_time(cell) for cell in cells[:5])


def _is_arrival(draft: Draft, item: list[int], column: int) -> bool:
    """A small number may be a duration, and a date may be the day on which a campaign was made."""
    cells = draft.cells
    is_the_auctions = cells.settle(item, column)
    if _is_moment(draft, column):
        return is_the_auctions or cells.is_small or not cells.settle(draft.giving("id"), column)
    numbers = _numbers(draft, column)
    rises = all(earlier <= later for earlier, later in pairwise(numbers))
    is_plain = draft.words(column) in _PLAIN_NAMES
    return bool(numbers) and (
        (is_plain and (is_the_auctions or rises)) or (is_the_auctions and rises and not cells.is_small)
    )
