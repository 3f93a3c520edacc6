"""A column of times: the order in which things arrived, and on which days."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import RequestError, quoted
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.masks import first
from mechanisms.core.reply.outcome import Notice
from mechanisms.tables.cells import TEXT, joined
from mechanisms.tables.cleaning.dates import ADVICE, DAY, EPOCH, HOUR, WrittenTimes
from mechanisms.tables.cleaning.numbers import NumberColumns, Spellings
from mechanisms.tables.sheet import Sheet

_EARLIEST = 1e8  # Seconds from 1970 to 1973. A smaller number is more likely a count, or a clock that starts at 0.
_PER_SECOND = (1, 10**3, 10**6, 10**9)
_DIGITS_OF_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)(?:([0-5]\d)(?:([0-5]\d)(?:\d{3})?)?)?)?$"
_LAST_DAY = 3_652_059 - EPOCH  # Of the year 9999.


@dataclass
class _Timeline:
    """One way to read a column's distinct cells."""

    rank: Ints
    seconds: Floats
    """Since 1970, or since some other start if there is no `day`."""
    day: Floats | None
    """As written, and counted from 1970."""
    is_clock: bool = True
    """The `seconds` are surely seconds."""
    has_offset: bool = True
    """No change of the clocks can put it out of order."""


class Times:
    """A date and a time of day may be two `columns`. `codes` has each row's place among the `distinct` cells."""

    def __init__(self, sheet: Sheet, columns: Sequence[int]) -> None:
        for j in columns:
            if (row := first(~sheet.columns[j].filled)) is not None:
                raise sheet.refusal("time", "The time is empty. Write it on every row.", row, column=j)
        self.column, *clocks = sorted(columns, key=lambda j: ":" in sheet.columns[j].at(0))
        cells = sheet.columns[self.column]
        if clocks:
            cells = joined([sheet.columns[j] for j in (self.column, *clocks)], " ")
            sheet = replace(sheet, columns=[cells if j == self.column else c for j, c in enumerate(sheet.columns)])
        self.sheet, self._dates = sheet, None
        if cells.is_text:
            self.codes, self.distinct = cells.coded
        else:
            encoded = cells.values.dictionary_encode()
            self.codes, self.distinct = encoded.indices.to_numpy(), encoded.dictionary
        self._timelines = self._read() if cells.is_text else [_of_numbers(self.distinct.to_numpy())]

    def order(self, item: Ints | None = None) -> Ints:
        """The rows in order of time, with equal times in the rows' order.

        With `item`, which numbers each row's item from 0, it has only the earliest row of each.
        """
        order, *others = (_order(timeline.rank[self.codes], item) for timeline in self._timelines)
        for other in others:
            if (k := first(order != other if item is None else item[order] != item[other])) is not None:
                rows, cells = (int(order[k]), int(other[k])), self.sheet.columns[self.column]
                msg = (
                    f"Which of {' and '.join(quoted(cells.at(row)) for row in rows)} comes first depends on which "
                    "number is the day and which the month. Write the dates as 2026-03-01."
                )
                raise self.sheet.refusal("time", msg, *sorted(rows), column=self.column)
        return order

    def seconds(self) -> Floats:
        """Of each distinct cell, in the reading that spans the least."""
        return min((timeline.seconds for timeline in self._timelines), key=np.ptp)

    def span(self) -> float:
        """The seconds from the first time to the last, or 0 if their unit is not known."""
        return float(np.ptp(self.seconds())) if self._timelines[0].is_clock else 0

    def days(self, rows: Ints) -> pa.Array:
        """The dates of these rows, as 2026-03-01. Where day and month could be swapped, they stay as written."""
        day, *others = (timeline.day for timeline in self._timelines)
        if day is None:
            raise self._refusal(0, "has no date, which `daily` needs. Write it as 2026-03-01 14:05:09.")
        if (k := first(~((day > -EPOCH) & (day <= _LAST_DAY)))) is not None:
            raise self._refusal(k, "is in no year from 1 to 9999, which `daily` needs.")
        _, first_cell, at = np.unique(day[self.codes[rows]], return_index=True, return_inverse=True)
        cells = self.codes[rows[first_cell]]
        if self._dates is not None and others:
            return self._dates.take(cells).take(at)
        return pa.array(day[cells].astype(np.int32)).cast(pa.date32()).cast(TEXT).take(at)

    def warnings(self) -> list[Notice]:
        if self._timelines[0].has_offset:
            return []
        rank = self._timelines[0].rank.astype(np.int32)[self.codes]
        if len(back := np.flatnonzero(rank[1:] < rank[:-1])) != 1 or not (rank[1:] > rank[:-1]).any():
            return []
        row = int(back[0])
        if not 0 <= -np.diff(self.seconds()[self.codes[row : row + 2]])[0] <= HOUR:
            return []
        msg = (
            f"Times rise but for one step back, in {self.sheet.place(row, row + 1, column=self.column)}. If the clocks "
            "went back there, that hour's arrivals are out of order: write times in UTC, or with their offsets."
        )
        return [self.sheet.source.notice("clocks_went_back", msg)]

    def _read(self) -> list[_Timeline]:
        # A float cannot hold nanoseconds since 1970, so whole numbers stay whole.
        for kind in (pa.int64(), pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
            with suppress(pa.ArrowInvalid):
                self.distinct[:1].cast(kind)  # A cast that fails is slow to say so.
                whole = self.distinct.cast(kind).cast(pa.int64()).to_numpy()
                if kind == pa.int64():
                    return [_of_numbers(whole)]
                day = pc.utf8_slice_codeunits(self.distinct, 0, 10).cast(pa.date32()).cast(pa.int32()).to_numpy()
                return [_Timeline(_ranks(whole), whole / 1e9, day.astype(np.float64), has_offset=bool(kind.tz))]
        if np.isnan(list(Spellings.of(self.distinct[:1]).by_mark.values())).all():
            return self._read_dates()
        numbers = np.empty(len(self.distinct))
        numbers[self.codes] = NumberColumns(self.sheet, [self.column], rate=False).read(set())[self.column]
        if (k := first(np.isnan(numbers))) is not None:
            raise self._refusal(k, f"is not a time. {ADVICE}")
        return [_of_numbers(numbers)]

    def _read_dates(self) -> list[_Timeline]:
        written = WrittenTimes(self.distinct, self._refusal)
        self._dates, timelines = written.dates, []
        for day in written.days:
            seconds = day * DAY + written.seconds
            rank, dated = _ranks(seconds, written.nanoseconds), day if written.has_date else None
            timelines.append(_Timeline(rank, seconds + written.nanoseconds / 1e9, dated, has_offset=written.has_offset))
        return timelines

    def _refusal(self, cell: int, msg: str) -> RequestError:
        row = int((self.codes == cell).argmax())
        text = quoted(self.sheet.columns[self.column].at(row))
        return self.sheet.refusal("time", f"{text} {msg}", row, column=self.column)


def is_time(cell: str) -> bool:
    """Whether it looks like a date or a time of day."""
    return bool(re.search(r"\d:\d\d|\d[-/.](\d\d?|[A-Za-z]{3})[-/.]\d|\d{8}T\d", cell[:100]))


def _of_numbers(numbers: Ints | Floats) -> _Timeline:
    """Seconds since 1970 or their thousandths, millionths or billionths, as their size shows; or as 20260301140509."""
    rank = _ranks(numbers)
    if (seconds := _seconds_of_digits(numbers)) is not None:
        return _Timeline(rank, seconds, seconds // DAY)
    if (seconds := _seconds_of_mixed_units(numbers)) is not None:
        return _Timeline(_ranks(seconds, rank), seconds, seconds // DAY)
    largest = float(np.abs(numbers[np.isfinite(numbers)]).max(initial=0))
    per_second = next((unit for unit in _PER_SECOND if largest < 1000 * _EARLIEST * unit), _PER_SECOND[-1])
    with np.errstate(invalid="ignore"):
        day = (
            numbers.astype(np.float64) // (per_second * DAY) if numbers.itemsize < 8 else numbers // (per_second * DAY)
        )
    seconds = np.nan_to_num(numbers / per_second, posinf=0, neginf=0)
    return _Timeline(rank, seconds, day.astype(np.float64) if largest >= DAY else None, seconds.min() >= _EARLIEST)


def _seconds_of_mixed_units(numbers: Ints | Floats) -> Floats | None:
    """One file may count seconds and the next milliseconds. It shows if each is then a time of this century."""
    if not 1e9 <= numbers.min() < numbers.max() / 100:
        return None
    seconds = numbers / np.take(_PER_SECOND, np.searchsorted(1e11 * np.array(_PER_SECOND[:-1]), numbers))
    return seconds if seconds.min() >= 1e9 and seconds.max() <= 4e9 else None


def _seconds_of_digits(numbers: Ints | Floats) -> Floats | None:
    """Since 1970, if all are dates of 8 digits, or have the time of day too in 10, 12, 14 or 17."""
    if not re.match(_DIGITS_OF_DATE, f"{numbers[0]:.0f}" if numbers.dtype.kind == "f" else str(numbers[0])):
        return None
    with suppress(pa.ArrowInvalid):
        digits = pa.array(numbers).cast(pa.int64()).cast(TEXT)
        if pc.all(pc.match_substring_regex(digits, _DIGITS_OF_DATE)).as_py():
            padded = pc.utf8_slice_codeunits(pc.utf8_rpad(digits, 14, "0"), 0, 14)
            return pc.strptime(padded, "%Y%m%d%H%M%S", "s").cast(pa.int64()).to_numpy().astype(np.float64)
    return None


def _order(rank: Ints, item: Ints | None) -> Ints:
    """Takes `rank` for its own use."""
    if item is None:
        return np.argsort(rank, kind="stable")
    earliest = np.full(item.max() + 1, np.iinfo(np.int64).max)
    rank *= len(rank)
    rank += np.arange(len(rank), dtype=np.int32)
    np.minimum.at(earliest, item, rank)
    return np.sort(earliest) % len(rank)


def _ranks(*keys: Ints | Floats) -> Ints:
    """Numbers the times from the earliest, by the first key and then the next. Equal ones share a number."""
    order = np.lexsort(keys[::-1])
    is_later = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    rank = np.empty(len(order), np.int64)
    rank[order] = np.append(0, np.cumsum(is_later))
    return rank
