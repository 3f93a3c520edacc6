"""Which column says when an auction or a query arrived."""

import re
from itertools import pairwise

from mechanisms.tables.cleaning.times import is_time
from mechanisms.tables.suggesting.draft import Draft
from mechanisms.tables.suggesting.evidence import first_cells, first_numbers
from mechanisms.tables.suggesting.vocabulary import Kind, Term, is_named_as_id

_YEAR_2001, _YEAR_2065, _YEAR = 1e9, 3e9, 3.2e7  # In seconds.
_PLAIN_NAMES = (["time"], ["ts"], ["timestamp"])


def find_time(draft: Draft, item: list[int]) -> None:
    """The order of arrival matters only to budgets, so only with those is a doubt worth raising."""
    given, has_budget = draft.giving("time"), bool(draft.giving("budget"))
    if draft.named_by_user.intersection(given):
        return
    named = [j for j in draft.undecided(Kind.TIME) if j not in draft.giving("day")]
    named = [j for j in named if is_moment(draft, j) or draft.cells.distinct(j) > 1]  # OpenRTB's `at` is a constant.
    unnamed = [j for j in draft.unused(Kind.OTHER) if is_moment(draft, j) and draft.cells.determine(item, j)]
    times = [j for j in named + unnamed if draft.cells.is_complete(j) and _is_arrival(draft, item, j)]
    times.sort(
        key=lambda j: (not is_moment(draft, j), j not in given, not draft.cells.determine(item, j), j in unnamed)
    )
    found = whole_time(draft, times)
    for j in given if found else ():
        draft.name(j, None, f"{draft.quoted(*found)} gives the time.")
    for j in found:
        draft.name(j, "time", "Its name and its cells are those of a time." if j in named else "Its cells are times.")
    if not has_budget:
        return
    for j in [] if found or given else named:
        if is_moment(draft, j) or draft.cells.determine(item, j):
            draft.doubt(j, "Call it `time` if it says when each auction was held, on every row. Else drop it.")
    _check_periods(draft, item)


def _check_periods(draft: Draft, item: list[int]) -> None:
    """Budgets may renew, by a column of periods or by the date."""
    time, (budget, *_) = draft.giving("time"), draft.giving("budget")
    for j in draft.unused(Kind.PERIOD):
        if draft.cells.distinct(j) > 1 and not draft.giving("day"):
            draft.doubt(j, "Call it `day` if budgets renew in each period, or else drop it.")
    for j in (j for j in item if j in draft.terms):
        if draft.terms[j].kind == Kind.PERIOD:
            draft.doubt(j, "Budgets may renew in each period, but the `auction` needs it too. Call a copy of it `day`.")
        elif draft.terms[j].kind == Kind.TIME and not time:
            draft.doubt(j, "It is the `time`, but the `auction` needs it too. Add a copy of the column.")
    is_open = draft.sheet.source.reading.daily is None and not draft.giving("day")
    if time and is_open and not {"daily", "day"}.isdisjoint(draft.words(budget)):
        draft.notes.append("If the log covers several days, set `daily` to true, so that each has its own budgets.")


def whole_time(draft: Draft, columns: list[int]) -> list[int]:
    """The first of these that gives a time by itself, or else a date and a time of day."""
    cell = {j: next(iter(first_cells(draft.sheet, j)), "") for j in columns}
    dates = [j for j in columns if is_time(cell[j]) and ":" not in cell[j]]
    clocks = [j for j in columns if re.match(r"\d\d?:", cell[j])]
    whole = [j for j in columns if j not in (*dates, *clocks) and re.search(r"\d", cell[j])]
    return [j for j in whole if is_moment(draft, j) or not dates][:1] or dates[:1] + clocks[:1]


def is_moment(draft: Draft, column: int) -> bool:
    """Whether its cells are dates or times of day, or counts of seconds or their thousandths since 1970."""
    if numbers := first_numbers(draft.sheet, column):
        if draft.terms.get(column, Term(Kind.OTHER)).kind == Kind.TIME:
            return min(numbers) >= _YEAR_2001
        units = (unit for unit in (1, 1e3, 1e6, 1e9) if _YEAR_2001 <= min(numbers) / unit < _YEAR_2065)
        is_within_a_year = any((max(numbers) - min(numbers)) / unit < _YEAR for unit in units)
        return is_within_a_year and not is_named_as_id(draft.sheet.headers[column])
    cells = first_cells(draft.sheet, column)
    return bool(cells) and all(cell[0].isalnum() and len(cell) < 50 and is_time(cell) for cell in cells[:5])


def _is_arrival(draft: Draft, item: list[int], column: int) -> bool:
    """A small number may be a duration, and a date may be the day on which a campaign was made."""
    cells = draft.cells
    is_same_in_auction = cells.determine(item, column)
    if is_moment(draft, column):
        return is_same_in_auction or cells.is_small or not cells.determine(draft.giving("id"), column)
    numbers = first_numbers(draft.sheet, column)
    rises = all(earlier <= later for earlier, later in pairwise(numbers))
    is_plain = draft.words(column) in _PLAIN_NAMES
    return bool(numbers) and (
        (is_plain and (is_same_in_auction or rises)) or (is_same_in_auction and rises and not cells.is_small)
    )
