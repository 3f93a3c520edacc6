"""A column of times, as the order in which things arrived. Only the order matters, so no calendar is guessed at."""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import RequestError, quoted
from mechanisms.core.numeric.jit import Bools, Floats, Ints
from mechanisms.core.numeric.masks import first
from mechanisms.tables.cells import TEXT, Cells, as_bools
from mechanisms.tables.cleaning.numbers import NumberColumns, Spellings
from mechanisms.tables.sheet import Sheet

_DAY = 86_400
_DATE_AND_CLOCK = (
    r"(?i)^(?P<date>|.*?\d)(?:(?:^|[T:_]|,? +(?:at )?)(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<zone>(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|[A-Z]{1,5})?)?$"
)
_BASIC_ISO = r"^(\d{8})T(\d\d)(\d\d)(\d\d)", r"\1T\2:\3:\4"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_OFFSET = re.compile(r"(?:Z|UTC|GMT)? ?(?:([-+])(\d\d?):?(\d\d)?)?")
_ADVICE = "Write it as 2026-03-01 14:05:09, as a time of day or as a number."


def arrival_order(sheet: Sheet, columns: Sequence[int], item: Ints | None = None) -> Ints:
    """The rows in order of time, with equal times in the rows' order. A date and a time of day may be two `columns`.

    With `item`, which numbers each row's item from 0, it is the items in the order of their earliest rows.
    """
    for j in columns:
        if (row := first(~sheet.columns[j].filled)) is not None:
            raise sheet.refusal("time", "The time is empty. Write it on every row.", row, column=j)
    if not len(sheet):
        return np.arange(0)
    column, *clocks = sorted(columns, key=lambda j: ":" in sheet.columns[j].at(0))
    cells = sheet.columns[column]
    if clocks:
        texts = [sheet.columns[j].values.cast(TEXT) for j in (column, *clocks)]
        cells = Cells(pc.binary_join_element_wise(*texts, pa.scalar(" ", TEXT)))
        sheet = replace(sheet, columns=[cells if j == column else other for j, other in enumerate(sheet.columns)])
    times = _Times(sheet, column)
    order, *others = (_order(rank[times.codes], item) for rank in times.ranks())
    for other in others:
        if (k := first(order != other)) is not None:
            rows = [int(at if item is None else (item == at).argmax()) for at in (order[k], other[k])]
            msg = (
                f"Which of {' and '.join(quoted(cells.at(row)) for row in rows)} comes first depends on which number "
                "is the day and which the month. Write the dates as 2026-03-01."
            )
            raise sheet.refusal("time", msg, *sorted(rows), column=column)
    return order


def is_time(cell: str) -> bool:
    """Whether it looks like a date or a time of day."""
    return bool(re.search(r"\d:\d\d|\d[-/.](\d\d?|[A-Za-z]{3})[-/.]\d|\d{8}T\d", cell[:100]))


def _order(rank: Ints, item: Ints | None) -> Ints:
    if item is None:
        return np.argsort(rank, kind="stable")
    earliest, rank_then_row = np.full(item.max() + 1, np.iinfo(np.int64).max), rank * len(rank)
    rank_then_row += np.arange(len(rank), dtype=np.int32)
    np.minimum.at(earliest, item, rank_then_row)
    return np.argsort(earliest)


def _ranks(*keys: Ints | Floats) -> Ints:
    """Numbers the times from the earliest, by the first key and then the next. Equal ones share a number."""
    order = np.lexsort(keys[::-1])
    is_later = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    rank = np.empty(len(order), np.int64)
    rank[order] = np.append(0, np.cumsum(is_later))
    return rank


class _Times:
    """A column's `distinct` cells, and in `codes` each row's place among them."""

    def __init__(self, sheet: Sheet, column: int) -> None:
        self.sheet, self.column, cells = sheet, column, sheet.columns[column]
        if cells.is_text:
            self.codes, self.distinct = cells.coded
        else:
            encoded = cells.values.dictionary_encode()
            self.codes, self.distinct = encoded.indices.to_numpy(), encoded.dictionary

    def ranks(self) -> list[Ints]:
        """Each distinct cell's place in time, for each way in which the column can be read."""
        if not self.sheet.columns[self.column].is_text:
            return [_ranks(self.distinct.to_numpy())]
        # A float cannot hold nanoseconds since 1970, so whole numbers stay whole.
        for kind in (pa.int64(), pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
            with suppress(pa.ArrowInvalid):
                self.distinct[:1].cast(kind)  # A cast that fails is slow to say so.
                return [_ranks(self.distinct.cast(kind).cast(pa.int64()).to_numpy())]
        if np.isnan(list(Spellings.of(self.distinct[:1]).by_mark.values())).all():
            return self._ranks_of_dates()
        numbers = np.empty(len(self.distinct))
        numbers[self.codes] = NumberColumns(self.sheet, [self.column], rate=False).read(set())[self.column]
        self._refuse_any(np.isnan(numbers), f"is not a time. {_ADVICE}")
        return [_ranks(numbers)]

    def _ranks_of_dates(self) -> list[Ints]:
        text = pc.replace_substring_regex(pc.utf8_trim_whitespace(self.distinct), *_BASIC_ISO)
        parts = pc.extract_regex(text, _DATE_AND_CLOCK)
        self._refuse_any(~as_bools(parts.is_valid()), f"is not a time. {_ADVICE}")
        date, hour, minute, second, fraction, half, zone = parts.flatten()
        days = self._days(date)
        seconds = self._hours(hour, half) * 3600 + _whole(minute) * 60 + _whole(second) - self._offsets(zone)
        nanoseconds = _whole(pc.utf8_slice_codeunits(pc.utf8_rpad(fraction, 9, "0"), 0, 9))
        return [_ranks(day * _DAY + seconds, nanoseconds) for day in days]

    def _days(self, date: pa.Array) -> list[Floats]:
        """Each cell's day, for each order of day, month and year that fits all the cells."""
        readings = [_each(date, partial(_day, order=order)) for order in ("dmy", "mdy", "ymd")]
        self._refuse_any(np.logical_and.reduce(np.isnan(readings)), f"is not a time. {_ADVICE}")
        self._refuse_unlike(as_bools(pc.equal(date, "")), "a date")
        fitting = [days for days in readings[:2] if not np.isnan(days).any()]
        # Most dates with a year of two digits could start with it, but then they would span far more time.
        if not np.isnan(readings[2]).any() and all(np.ptp(readings[2]) < np.ptp(days) for days in fitting):
            fitting.append(readings[2])
        if not fitting:
            misfit = max(int(np.isnan(days).argmax()) for days in readings[:2])
            raise self._refusal(misfit, "has its day and month in another order than an earlier row. Write them alike.")
        return fitting

    def _hours(self, hour: pa.Array, half: pa.Array) -> Ints:
        hours, half = _whole(hour), pc.utf8_lower(half)
        has_half, is_afternoon = as_bools(pc.not_equal(half, "")), as_bools(pc.equal(half, "p"))
        self._refuse_any(hours > np.where(has_half, 12, 24), f"is not a time. {_ADVICE}")
        return np.where(has_half, hours % 12 + 12 * is_afternoon, hours)

    def _offsets(self, zone: pa.Array) -> Floats:
        """Seconds ahead of UTC. One zone for all changes no order, so its name need not be known."""
        if len(zone.unique()) == 1:
            return np.zeros(len(zone))
        self._refuse_unlike(as_bools(pc.equal(zone, "")), "a time zone")
        offsets = _each(zone, _offset)
        self._refuse_any(np.isnan(offsets), "names a zone that others do not. Write zones as offsets, such as +01:00.")
        return offsets

    def _refuse_unlike(self, lacks: Bools, what: str) -> None:
        earliest = quoted(self.distinct[0].as_py())
        cause = f"has {what}, and {earliest} has none" if lacks[0] else f"lacks {what}, and {earliest} has one"
        self._refuse_any(lacks != lacks[0], f"{cause}. Write them alike.")

    def _refuse_any(self, is_bad: Bools, msg: str) -> None:
        if (k := first(is_bad)) is not None:
            raise self._refusal(k, msg)

    def _refusal(self, cell: int, msg: str) -> RequestError:
        row = int((self.codes == cell).argmax())
        return self.sheet.refusal("time", f"{quoted(self.distinct[cell].as_py())} {msg}", row, column=self.column)


def _whole(digits: pa.Array) -> Ints:
    return pc.utf8_lpad(digits, 1, "0").cast(pa.int64()).to_numpy()


def _each(texts: pa.Array, read: Callable[[str], float]) -> Floats:
    """A log has few dates and zones, so each is read once."""
    codes, distinct = Cells(texts).coded
    return np.array([read(text) for text in distinct.to_pylist()], np.float64)[codes]


def _day(text: str, order: str) -> float:
    """The day's number, or NaN. `order` holds where neither a month's name nor a year of four digits settles it."""
    if not text:
        return 0
    with suppress(ValueError):
        return datetime.date.fromisoformat(text).toordinal()
    words = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text[:60].lower())))
    if len(words) != 3:
        return np.nan
    if len(words[0]) == 4 and words[0].isdecimal():
        order = "ymd"
    elif not words[0].isdecimal():
        order = "mdy"
    elif not words[1].isdecimal():
        order = "dmy"
    year, month, day = (words[order.index(letter)] for letter in "ymd")
    try:
        full_year = int(year) + 2000 * (len(year) <= 2) - 100 * (len(year) <= 2 and int(year) >= 69)
        number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
        return datetime.date(full_year, number, int(day)).toordinal()
    except (ValueError, OverflowError):
        return np.nan


def _offset(zone: str) -> float:
    if not (found := _OFFSET.fullmatch(zone.upper())):
        return np.nan
    sign, hours, minutes = found.groups("0")
    return (int(hours) * 3600 + int(minutes) * 60) * (-1 if sign == "-" else 1)
