"""A log's auctions in time: their order, their days, and warnings that its clock may mislead."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import quoted
from mechanisms.core.numeric.jit import Ints
from mechanisms.core.numeric.masks import first
from mechanisms.core.reply.outcome import Notice
from mechanisms.tables.cleaning.dates import HOUR
from mechanisms.tables.cleaning.times import Times
from mechanisms.tables.shaping.grouping import ids_in, range_in
from mechanisms.tables.shaping.rows import Rows

_LONGEST_DAY = 25 * HOUR  # When clocks go back.


@dataclass
class Arrivals:
    order: Ints
    """The items' places among their ids, in their order of arrival."""
    days: pa.Array | None = None
    warnings: list[Notice] = field(default_factory=list)


def arrivals_in(rows: Rows, ids: pa.Array, has_days: bool) -> Arrivals:
    """For a long sheet with a `time`, in which the items of these `ids` have bids. A mechanism may have no days."""
    layout, reading = rows.layout, rows.sheet.source.reading
    (item,), columns = layout.find("item"), layout.find("time")
    bids = rows.sheet.only(rows.filled(item) & rows.filled(*layout.find("value")))
    codes, names = ids_in(bids, item)
    times = Times(bids, columns)
    earliest_rows = times.order(codes)
    order = codes[earliest_rows] if names.equals(ids) else pc.index_in(names, ids).to_numpy()[codes[earliest_rows]]
    arrivals = Arrivals(order, warnings=times.warnings())
    has_budgets = rows.filled(*layout.find("own", "budget")).any()
    if reading.daily and has_days:
        arrivals.days = times.days(earliest_rows)
        arrivals.warnings += _reused_ids(times, codes, names)
    is_open = reading.daily is None and layout.column_of("day") is None
    if is_open and layout.is_log and has_budgets and (span := times.span()) > _LONGEST_DAY:
        msg = f"It spans {span / HOUR:,.0f} hours, and each budget is for all of them. If budgets renew each day, "
        msg += "set `daily` to true" if has_days else "use `position-stream` with `daily`"
        arrivals.warnings.append(bids.source.notice("several_days", f"{msg}. If not, set `daily` to false."))
    return arrivals


def _reused_ids(times: Times, item: Ints, names: pa.Array) -> list[Notice]:
    """Ids that start again each day would make one auction of several."""
    seconds = times.seconds()[times.codes]
    earliest, latest = range_in(item, seconds, len(names))
    if (k := first(latest - earliest > HOUR)) is None:
        return []
    rows = sorted(int(np.argmax((item == k) & (seconds == time[k]))) for time in (earliest, latest))
    msg = (
        f"{quoted(names[k].as_py())} is one auction, though {times.sheet.rows(*rows)} are over an hour apart. If ids "
        "are used again, name a column of dates `auction` too."
    )
    return [times.sheet.source.notice("doubtful_ids", msg)]
