"""Which of a file's first rows names its columns."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, zip_longest

from mechanisms.tables.cleaning.currencies import codes_of
from mechanisms.tables.cleaning.times import is_time
from mechanisms.tables.sheet import Source

TOP_ROWS = 100
"""A header is looked for among this many."""

_TITLE_ROWS = 12
_NUMBER = re.compile(r"\W{0,4}\d[\d.,\s]*\W{0,4}")


def rows_to_search(source: Source) -> int:
    return min(max(TOP_ROWS, source.reading.header or 0), 100 * TOP_ROWS)


def known(row: list[str], source: Source) -> int:
    """How many of a row's cells name a column."""
    return sum(map(source.knows, set(filter(None, row))))


def find_header(rows: list[list[str]], source: Source) -> int | None:
    """The first row that names the most columns, and is no title of one cell. None if all are empty."""
    widths = [sum(map(bool, row)) for row in rows]
    if not any(widths):
        return None
    scores = [known(row, source) for row in rows]
    for row in range(1, len(rows)):
        if scores[row - 1] and widths[row] and not has_number(rows[row]):
            merged = known(names_in(rows, row, source), source)
            scores[row] = merged if merged > scores[row - 1] else scores[row]
    given = (source.reading.header or 0) - 1
    # One `header` serves all of a request's tables, so it gives way where it plainly means another.
    if 0 <= given < len(rows) and widths[given] and (scores[given] or not max(scores)):
        return given
    first = next(row for row, width in enumerate(widths) if width)
    # A keyword may well be "budget", but then it stands beside a number.
    ranks = [
        (0, 0) if has_number(cells) and score < 1 + (row > first) else (score, width)
        for row, (cells, score, width) in enumerate(zip(rows, scores, widths, strict=True))
    ]
    most_names, its_width = max(ranks)
    if not its_width:
        return first
    return next(row for row, (score, width) in enumerate(ranks) if score == most_names and (width >= min(its_width, 2)))


def lacks_header(rows: list[list[str]], header: int | None, source: Source) -> bool:
    """Whether `header: 0` holds for this file. It gives way if it may mean another, and this one names its columns."""
    is_plain = header is not None and known(rows[header], source) and not has_number(rows[header])
    return source.reading.header == 0 and not (is_plain and source.shares_reading)


def is_comment(row: list[str], source: Source) -> bool:
    return bool(row) and row[0].startswith(("#", "//", "-- ")) and row[0] not in source.ids


def first_row(rows: list[list[str]], source: Source) -> int:
    """The first that is neither empty nor a comment."""
    return next((row for row, cells in enumerate(rows) if any(cells) and not is_comment(cells, source)), len(rows))


def list_header(rows: list[list[str]], source: Source) -> int | None:
    """The header of a list, if a row names a column: the row given, the first one, or one that follows a title."""
    given, first = (source.reading.header or 0) - 1, first_row(rows, source)
    # A row such as "#,query" starts as a comment does.
    marked = (row for row in range(first) if len(rows[row]) == len(rows[min(first, len(rows) - 1)]) > 1)
    titled = (
        row for row in range(first + 1, min(first + _TITLE_ROWS, len(rows) - 1)) if _follows_title(rows, row, source)
    )
    found = (given, *marked, first, *titled)
    return next((row for row in found if 0 <= row < len(rows) and _names_list(rows[row], source)), None)


def _names_list(row: list[str], source: Source) -> bool:
    """In a list with no header, `columns` names a column by its number, which a count may equal."""
    return bool(known([cell for cell in row if cell and not cell.isdecimal()] or row, source))


def unknown_header(rows: list[list[str]], source: Source) -> int | None:
    """The header of a log whose columns have no known names: the row given, or the first if it is unlike an arrival."""
    if source.reading.header and source.reading.header <= len(rows) and not source.shares_reading:
        return source.reading.header - 1
    width = Counter(sum(map(bool, cells)) for cells in rows if any(cells)).most_common(1)[0][0]
    row = next(
        (
            row
            for row, cells in enumerate(rows)
            if sum(map(bool, cells)) >= min(width, 2) and not is_comment(cells, source)
        ),
        0,
    )
    cells = rows[row]
    is_repeated = any(
        cell and cell == below for later in rows[row + 1 :] for cell, below in zip(cells, later, strict=False)
    )
    return (
        None if is_repeated or has_number(cells) or any(cell in source.ids or is_time(cell) for cell in cells) else row
    )


def _follows_title(rows: list[list[str]], row: int, source: Source) -> bool:
    """A query may be any text, so only a gap or further columns can show that the lines above were none."""
    if any(cell in source.ids for above in rows[:row] for cell in above) or not any(rows[row + 1]):
        return False
    is_wider = len(rows[row]) > len(rows[row - 1])
    is_all_words = not any(re.search(r"\d", cell) for cells in rows[: row + 1] for cell in cells)
    has_columns = len(rows[row + 1]) == len(rows[row]) > 1
    return not any(rows[row - 1]) or (has_columns and (is_wider or (is_all_words and has_number(rows[row + 1]))))


def has_number(row: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell[:50]) for cell in row)


def names_in(rows: list[list[str]], header: int, source: Source) -> list[str]:
    """A header merged over two rows leaves some names in the row above, or their first halves."""
    lower, upper = rows[header], rows[header - 1] if header else []
    if sum(map(bool, upper)) < 2 or has_number(upper) or (has_number(lower) and not known(lower, source)):
        return lower
    # A name that is merged over several columns stands in the first.
    padded = upper + [""] * (len(lower) - len(upper))
    groups: Iterator[str] = accumulate(padded, lambda last, name: name or last)
    cells = list(zip_longest(lower, upper, groups, fillvalue=""))
    names = [
        next(filter(source.knows, (name, f"{group}.{name}", f"{group} {name}")), name) if name and group else name
        for name, _, group in cells
    ]
    is_merged = any(above and not name and source.knows(above) for name, above, _ in cells)
    return [name or above for name, (_, above, _) in zip(names, cells, strict=True)] if is_merged else names


def subheaded_names(upper: list[str], lower: list[str], source: Source) -> list[str] | None:
    """The columns' names, if `lower` continues the header: merged names stand in both rows, beside subheadings."""
    cells = list(zip_longest(upper, lower, fillvalue=""))
    if has_number(lower) or sum(bool(name) and name == sub and source.knows(name) for name, sub in cells) < min(
        2, max(known(upper, source), 1)
    ):
        return None
    names, group = [], ""
    for j, (name, sub) in enumerate(cells):
        group = name or group
        is_one_of_several = not name or (j + 1 < len(cells) and not cells[j + 1][0] and cells[j + 1][1])
        names.append(f"{group} {sub}".strip() if sub not in ("", name) and is_one_of_several else name)
    return names


def is_underline(row: list[str]) -> bool:
    """Whether the row under a header holds only dashes, or the one currency of its columns."""
    cells = [cell.strip("()[]") for cell in row if cell]
    units = {cell for cell in cells if cell.strip("-:=+ ")}
    is_plain = len(units) <= 1 and all(map(codes_of, units))
    return is_plain and bool(cells) and (not row[0] or (len(cells) > 1 and row[0] not in units))
