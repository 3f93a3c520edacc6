"""Dates and times of day that are written as text, in any of the usual ways."""

import datetime
import re
import zoneinfo
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import RequestError, quoted
from mechanisms.core.numeric.jit import Bools, Floats, Ints
from mechanisms.core.numeric.masks import first
from mechanisms.tables.cells import Cells, as_bools

HOUR, DAY = 3600, 86_400
EPOCH = datetime.date(1970, 1, 1).toordinal()
ADVICE = "Write it as 2026-03-01 14:05:09, as a time of day or as a number."

_OFFSET_TEXT = r"(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?"
# A long name starts a word, or America would be read as AM in the zone "erica".
_ZONE_NAME = r"\b(?:[A-Z]+(?:/[-+\w]+)+|(?:[A-Z]+ )+Time|[A-Z]ST\d[A-Z]DT)|[A-Z]{1,5}"
# After an offset, programs add the zone's name or the offset again: +0100 CET, +01:00[Europe/Paris], +0100 +0100.
_DATE_AND_CLOCK = (
    r"(?i)^(?P<date>|.*?\d)(?:(?:^|[-T:_]|,? +(?:at )?)(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    rf"(?:\[?(?P<zone>{_OFFSET_TEXT}|{_ZONE_NAME})\]? ?"
    rf"(?P<again>{_OFFSET_TEXT}|\[?(?:{_ZONE_NAME})\]?|\([A-Z ]+\))?)?)?$"
)
_BASIC_ISO = r"^(\d{8})T(\d\d)(\d\d)(\d\d)", r"\1T\2:\3:\4"
_YEAR_LAST = r"^(.*\d) (\d\d:\d\d:\d\d.*) (\d{4})$", r"\1 \3 \2"  # As Java and `date` write it.
_WINTER_OF = {"CEST": "CET", "EEST": "EET", "WEST": "WET", "BST": "GMT"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_OFFSET = re.compile(r"(?:Z|UTC|GMT)? ?(?:([-+])(\d\d?):?(\d\d)?)?")


class WrittenTimes:
    """A column's `distinct` cells. `refusal` words a fault in one of them.

    `days` counts from 1970, once for each order of day and month that fits, and `seconds` from midnight in UTC.
    """

    def __init__(self, distinct: pa.Array, refusal: Callable[[int, str], RequestError]) -> None:
        self.distinct, self._refusal = distinct, refusal
        text = pc.replace_substring_regex(pc.utf8_trim_whitespace(distinct), *_BASIC_ISO)
        parts = pc.extract_regex(pc.replace_substring_regex(text, *_YEAR_LAST), _DATE_AND_CLOCK)
        self._refuse_any(~as_bools(parts.is_valid()), f"is not a time. {ADVICE}")
        self.dates, hour, minute, second, fraction, half, zone, again = parts.flatten()
        self.days = [days - EPOCH for days in self._days(self.dates)]
        self.has_date = bool(self.dates[0].as_py())
        self.has_offset = bool(zone[0].as_py()) and "/" not in zone[0].as_py()
        offsets, repeated = (
            _each(zone, _offset),
            _each(again, lambda text: _offset(text) if text[-1:].isdigit() else np.nan),
        )
        self._refuse_any(np.abs(offsets - repeated) > 0, "has two offsets that differ. Write one.")
        clock = self._hours(hour, half) * HOUR + _whole(minute) * 60 + _whole(second)
        self.seconds = clock - self._offsets(zone, clock)
        self.nanoseconds = _whole(pc.utf8_slice_codeunits(pc.utf8_rpad(fraction, 9, "0"), 0, 9))

    def _days(self, date: pa.Array) -> list[Floats]:
        """Each cell's day, for each order of day, month and year that fits all the cells."""
        readings = [_each(date, partial(_day, order=order)) for order in ("dmy", "mdy", "ymd")]
        self._refuse_any(np.logical_and.reduce(np.isnan(readings)), f"is not a time. {ADVICE}")
        self._refuse_unlike(as_bools(pc.equal(date, "")), "a date")
        fitting = [days for days in readings[:2] if not np.isnan(days).any()]
        # Most dates with a year of two digits could start with it, but then they would span far more time.
        if not np.isnan(readings[2]).any() and all(np.ptp(readings[2]) < np.ptp(days) for days in fitting):
            fitting.append(readings[2])
        if not fitting:
            misfit = max(int(np.isnan(days).argmax()) for days in readings[:2])
            raise self._refusal(misfit, "has its day and month in another order than an earlier row. Write them alike.")
        return [days for k, days in enumerate(fitting) if not any(np.array_equal(days, d) for d in fitting[:k])]

    def _hours(self, hour: pa.Array, half: pa.Array) -> Ints:
        hours, half = _whole(hour), pc.utf8_lower(half)
        has_half, is_afternoon = as_bools(pc.not_equal(half, "")), as_bools(pc.equal(half, "p"))
        self._refuse_any(hours > np.where(has_half, 12, 24), f"is not a time. {ADVICE}")
        return np.where(has_half, hours % 12 + 12 * is_afternoon, hours)

    def _offsets(self, zone: pa.Array, clock: Ints) -> Floats:
        """Seconds ahead of UTC. One zone for all changes no order, so its name need not be known."""
        codes, zones = Cells(zone).coded
        if len(zones) == 1:
            return np.zeros(len(zone))
        self._refuse_unlike(as_bools(pc.equal(zone, "")), "a time zone")
        winters = [_WINTER_OF.get(name, re.sub("DT$", "ST", name)) for name in zones.to_pylist()]
        if len(set(winters)) == 1:  # One place, whose summer time is an hour ahead.
            return np.where(np.array(zones.to_pylist()) == winters[0], 0.0, HOUR)[codes]
        offsets = _each(zone, _offset)
        for k, name in enumerate(zones.to_pylist()):
            if "/" in name and self.has_date and len(self.days) == 1:
                offsets[codes == k] = _offsets_in(name, (self.days[0] * DAY + clock)[codes == k])
        self._refuse_any(np.isnan(offsets), "names a zone that others do not. Write zones as offsets, such as +01:00.")
        return offsets

    def _refuse_unlike(self, lacks: Bools, what: str) -> None:
        earliest = quoted(self.distinct[0].as_py())
        cause = f"has {what}, and {earliest} has none" if lacks[0] else f"lacks {what}, and {earliest} has one"
        self._refuse_any(lacks != lacks[0], f"{cause}. Write them alike.")

    def _refuse_any(self, is_bad: Bools, msg: str) -> None:
        if (k := first(is_bad)) is not None:
            raise self._refusal(k, msg)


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


def _offsets_in(zone: str, wall_clock: Floats) -> Floats:
    """For seconds since 1970 by the clocks of a zone such as Europe/Paris. NaN if it is not known."""
    quarters, at = np.unique(wall_clock // 900, return_inverse=True)  # Clocks change on a quarter of an hour.
    try:
        midnight = datetime.datetime(1970, 1, 1, tzinfo=zoneinfo.ZoneInfo(zone))
        offsets = [(midnight + datetime.timedelta(seconds=900 * quarter)).utcoffset() for quarter in quarters.tolist()]
    except (LookupError, ValueError, OSError, OverflowError):
        return np.full(len(wall_clock), np.nan)
    return np.array([offset.total_seconds() if offset else 0 for offset in offsets], np.float64)[at]
