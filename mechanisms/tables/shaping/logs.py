"""What a log's rows say of their auctions and bids, and not of their bidders: segments, days, floors and qualities."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from mechanisms.core.errors import quoted
from mechanisms.core.numeric.jit import Bools
from mechanisms.core.numeric.masks import first
from mechanisms.tables.shaping.grouping import Grouping, any_in, differ, range_in
from mechanisms.tables.shaping.rows import Rows
from mechanisms.tables.shaping.shapes import Shape


def with_item_labels(rows: Rows) -> Rows:
    """An item's `segment` or `day` stands on any of its rows, or is the same on all."""
    if not (columns := rows.layout.find("label")):
        return rows
    (item,) = rows.layout.find("item")
    items = Grouping(rows.sheet.only(rows.filled(item)), item)
    ids = items.sheet.columns[item].coded[1]
    labels = {rows.layout.meanings[j].field: (ids, items.agreed_text(j)) for j in columns}
    return replace(rows, per_item=rows.per_item | labels)


def with_floors(rows: Rows, shape: Shape) -> Rows:
    """Tells a `reserve` that is the floor of its row, or of its auction, from one that is its bidder's own."""
    layout, column = rows.layout, rows.layout.own("reserve")
    if column is None or not layout.is_log or "reserves" not in shape.parts or not layout.find("value"):
        return rows
    floor, has_floor = rows.numbers[column], rows.filled(column)
    auction, auctions = rows.sheet.columns[layout.find("item")[0]].coded
    bidder, bidders = rows.sheet.columns[rows.id].coded
    is_bid = (auction >= 0) & (bidder >= 0) & rows.filled(*layout.find("value"))
    counted = is_bid | (has_floor & (auction >= 0))
    least, most = range_in(auction, floor, len(auctions))
    floors, all_rows = (
        np.bincount(auction[those], minlength=len(auctions)) for those in (counted & has_floor, counted)
    )
    is_by_auction = not differ(least, most).any() and ((floors == 0) | (floors == all_rows)).all()
    varies = differ(*range_in(bidder, floor, len(bidders))).any()
    unowned = has_floor & (auction >= 0) & (bidder < 0)
    is_by_row = varies or (is_by_auction and (floors > 1).any() and not has_floor[is_bid].all())
    if is_by_row and is_by_auction and not (has_floor & (auction < 0)).any():
        return _with_auction_floors(rows, column, has_floor)
    if unowned.any():  # A row with no bidder speaks of its auction.
        rows = _with_auction_floors(rows, column, unowned)
    if not is_by_row or any(meaning.field == "reserves" for meaning in layout.meanings.values()):
        return rows
    return rows.by_bid("reserves", column, auction >= 0)


def _with_auction_floors(rows: Rows, column: int, moved: Bools) -> Rows:
    auction, auctions = rows.sheet.columns[rows.layout.find("item")[0]].coded
    floor = rows.numbers[column]
    if (row := first(moved & ((floor < 0) | np.isinf(floor)))) is not None:
        msg = f"{quoted(rows.sheet.columns[column].at(row))} is no floor. Write 0 or more, or leave the cell empty."
        raise rows.sheet.refusal("number", msg, row, column=column)
    floors = pa.array(range_in(np.where(moved, auction, -1), floor, len(auctions))[1], from_pandas=True)
    return replace(rows.without(column, moved), per_item=rows.per_item | {"reserve": (auctions, floors)})


def with_qualities(rows: Rows, shape: Shape) -> Rows:
    """Where a bidder's rows differ in `quality`, each that has an item gives it for that item alone."""
    layout, column = rows.layout, rows.layout.own("quality")
    is_given = any(meaning.field == "qualities" for meaning in layout.meanings.values())
    if column is None or is_given or "qualities" not in shape.parts or not layout.find("value"):
        return rows
    bidder, bidders = rows.sheet.columns[rows.id].coded
    varies = np.append(differ(*range_in(bidder, rows.numbers[column], len(bidders))), False)
    is_for_item = varies[bidder] & rows.filled(*layout.find("item"))
    return rows.by_bid("qualities", column, is_for_item) if is_for_item.any() else rows


def warned_of_spread_fields(rows: Rows) -> Rows:
    """A number on some of a bidder's bids may be meant for those alone, but counts on all."""
    layout = rows.layout
    columns = [j for name in ("quality", "priority", "reserve") for j in layout.find("own", name)]
    if not columns or not layout.is_log or not layout.find("value"):
        return rows
    bidder = rows.sheet.columns[rows.id].coded[0]
    is_bid = rows.filled(*layout.find("item")) & rows.filled(*layout.find("value")) & (bidder >= 0)
    for j in columns:
        name, given = layout.meanings[j].field, is_bid & rows.filled(j)
        default = 1 if name == "quality" else 0
        if (row := first(is_bid & ~given & any_in(bidder, given & (rows.numbers[j] != default)))) is not None:
            written = int((given & (bidder == bidder[row])).argmax())
            msg = (
                f"{quoted(rows.sheet.columns[rows.id].at(row))} has a `{name}` in {rows.sheet.place(written, column=j)}"
                f" and none in {rows.sheet.rows(row)}, and it counts on all of her rows. Write it on every row"
            )
            mend = ", or name a deal's column `bidder` too." if name == "priority" else "."
            rows = rows.warned("field_spread", msg + mend)
    return rows
