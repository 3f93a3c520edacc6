"""What a request's tables say together of its traffic: which items arrive, how often and in which order."""

import math
from collections.abc import Collection
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import did_you_mean, quoted
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.columns import Columns, ValueLists
from mechanisms.tables.cells import TEXT, Cells, spelt
from mechanisms.tables.cleaning.doubts import bids_without_queries
from mechanisms.tables.shaping.days import arrivals_in
from mechanisms.tables.shaping.entries import Entries
from mechanisms.tables.shaping.queries import Queries
from mechanisms.tables.shaping.sampling import is_sampled

Request = dict[str, Any]
_LISTS = list, tuple, np.ndarray


def listed_items(request: Request) -> Collection[str]:
    return {spelt(item) for item in _column(request.get("items"), "id")}


def known_items(request: Request) -> Collection[str]:
    """Those that `items` lists, or else those that have a value."""
    if isinstance(request.get("items"), Columns | list | tuple):
        return listed_items(request)
    return set(_valued_items(request))


def settle_traffic(request: Request, bidders: Entries | None, queries: Queries | None) -> list[Notice]:
    """Writes a log's times, counts and auctions' fields into the request's `queries` or `items`. Returns warnings."""
    has_queries = bool(queries) or request.get("queries") is not None
    warnings = _unasked_bids(request, bidders or queries, queries) if has_queries else []
    if queries and queries.counts is not None:
        del request["queries"]
        request["items"] = _counted_items(request, queries, queries.counts.tolist())
    if not bidders or not isinstance(values := bidders.columns.by_field.get("values"), ValueLists):
        return warnings
    sheet, time, per_item = bidders.sheet, bidders.layout.find("time"), dict(bidders.rows.per_item)
    daily = bool(sheet.source.reading.daily) and "day" in bidders.shape.item_fields
    order = None
    if time and has_queries and not daily:
        msg = f"`queries` gives the arrivals, so {sheet.column(time[0])} is not used."
        warnings.insert(0, sheet.source.notice("column_dropped", msg))
    elif time and len(values.names):
        arrivals = arrivals_in(bidders.rows, bidders.item_ids, "day" in bidders.shape.item_fields)
        order = list(map(values.names.__getitem__, arrivals.order.tolist()))  # The same objects, to save memory.
        warnings = arrivals.warnings + warnings
        if arrivals.days is not None:
            ids = bidders.item_ids.take(arrivals.order)
            if "day" in per_item and not _groups_alike(_looked_up(ids, *per_item["day"]), arrivals.days):
                msg = (
                    f"`daily` gives other days, so {sheet.column(bidders.layout.find('label', 'day')[0])} is not used."
                )
                warnings.append(sheet.source.notice("column_dropped", msg))
            per_item["day"] = ids, arrivals.days
    if not has_queries:
        _order_items(request, bidders, order, values)
    if sheet.source.reading.sample < 1:
        _sample_arrivals(request, sheet.source.reading.sample)
    if per_item:
        request["items"] = _with_fields(request, bidders, per_item)
    return warnings


def _unasked_bids(request: Request, table: Entries | Queries | None, queries: Queries | None) -> list[Notice]:
    if table and (values := _value_lists(request)) and (queries or isinstance(request["queries"], list)):
        asked = set(queries.distinct if queries else map(spelt, request["queries"]))
        if doubt := bids_without_queries(values, asked):
            return [table.sheet.source.notice("items_without_queries", doubt)]
    return []


def _order_items(request: Request, bidders: Entries, by_time: list[str] | None, values: ValueLists) -> None:
    """With no `queries`, items arrive by their time or in the sheet's order, which plain `values` would not keep."""
    if (items := request.get("items")) is None:
        request["items"] = Columns({"id": list(values.names) if by_time is None else by_time})
    elif by_time is not None:
        if any(map(_is_given, _column(items, "supply"))):
            msg = "By its time each item arrives once, and `items` gives a `supply`. List the arrivals as `queries`."
            raise bidders.sheet.refusal("conflict", msg, column=bidders.layout.find("time")[0])
        request["queries"] = by_time


def _sample_arrivals(request: Request, share: float) -> None:
    """Auctions that `queries` or `items` list, and the sample leaves out, must not arrive."""
    if isinstance(queries := request.get("queries"), _LISTS):
        request["queries"] = list(compress(queries, is_sampled(_as_ids(queries), share)))
    elif (items := _by_field(request.get("items"))) and "id" in items:
        kept = is_sampled(_as_ids(items["id"]), share)
        if kept.all():
            return
        if not any(map(_is_given, items.get("supply", []))):
            request["queries"] = list(compress(items["id"], kept))
        else:
            supply = zip(items["supply"], kept, strict=True)
            request["items"] = Columns(items | {"supply": [count if is_kept else 0 for count, is_kept in supply]})


def _with_fields(request: Request, bidders: Entries, per_item: dict[str, tuple[pa.Array, pa.Array]]) -> Any:
    """The request's items, with the fields that the log gives them."""
    items = request.get("items")
    if items is None:
        queries = request["queries"] if isinstance(request["queries"], _LISTS) else []
        items = Columns({"id": list(dict.fromkeys([*map(spelt, queries), *_valued_items(request)]))})
    if (by_field := _by_field(items)) is None or "id" not in by_field:
        return items  # Validation says what is wrong with them.
    ids = _as_ids(by_field["id"])
    for name, (named, cells) in per_item.items():
        logged = _looked_up(ids, named, cells)
        column = logged.to_numpy(zero_copy_only=False) if name == "reserve" else _as_list(logged)
        if name in by_field:
            column = [
                _listed_or_logged(bidders, name, *item)
                for item in zip(by_field["id"], by_field[name], column, strict=True)
            ]
        by_field[name] = column
    return Columns(by_field)


def _as_ids(ids: Collection[object]) -> pa.Array:
    """As text. What is no id is left to validation."""
    try:
        return pa.array(ids, TEXT)
    except (pa.ArrowException, UnicodeError, TypeError):
        return pa.array([spelt(name).encode(errors="replace") for name in ids], TEXT)


def _looked_up(ids: pa.Array, named: pa.Array, cells: pa.Array) -> pa.Array:
    return cells if ids.equals(named) else cells.take(pc.index_in(ids, named))


def _groups_alike(labels: pa.Array, others: pa.Array) -> bool:
    return np.array_equal(Cells(labels).coded[0], Cells(others).coded[0])


def _as_list(labels: pa.Array) -> list[str | None]:
    """As a list, with one object for each distinct label."""
    codes, names = Cells(labels).coded
    return np.array([*names.to_pylist(), None], object)[codes].tolist()


def _listed_or_logged(bidders: Entries, name: str, item: object, listed: Any, logged: Any) -> Any:
    """A field that both `items` and the log may give. Of two floors the higher counts, as always."""
    listed, logged = (cell.item() if isinstance(cell, np.generic) else cell for cell in (listed, logged))
    if not _is_given(listed) or not _is_given(logged):
        return next(filter(_is_given, (listed, logged)), None)
    if name == "reserve":
        return max(listed, logged) if type(listed) in (int, float) and listed >= 0 else listed
    if spelt(listed) != logged:
        msg = f"The `{name}` of {quoted(item)} is {quoted(logged)} here, and {quoted(listed)} in `items`. Give it once."
        raise bidders.sheet.refusal("conflict", msg)
    return logged


def _is_given(cell: object) -> bool:
    return cell is not None and not (isinstance(cell, float) and math.isnan(cell))


def _by_field(items: object) -> dict[str, Any] | None:
    """A copy of the items as columns, or None if they are no list of objects."""
    if isinstance(items, Columns):
        return dict(items.by_field)
    if not isinstance(items, list | tuple) or not all(isinstance(item, dict) for item in items):
        return None
    return {name: _column(items, name) for name in dict.fromkeys(name for item in items for name in item)}


def _counted_items(request: Request, queries: Queries, counts: list[float]) -> Any:
    """The request's items, each with its count as its `supply`."""
    count_of, items = dict(zip(queries.distinct, counts, strict=True)), request.get("items")
    if items is None:
        values = _column(request.get("bidders"), "values")
        if isinstance(values, list) and values and (type(values[0]) is list or getattr(values[0], "ndim", 0) == 1):
            ids = [str(k) for k in range(len(values[0]))]
        else:
            ids = list(dict.fromkeys([*count_of, *_valued_items(request)]))
        items = Columns({"id": ids})
    rows = items.records if isinstance(items, Columns) else items
    if not isinstance(rows, list | tuple) or not all(isinstance(row, dict) for row in rows):
        return items  # Validation says what is wrong with them.
    known = {spelt(row.get("id")): row for row in rows}
    for query, count in count_of.items():
        if query not in known:
            msg = f"No item is called {quoted(query)}.{did_you_mean(query, known)} List it in `items`."
            raise queries.sheet.refusal("unknown_id", msg, queries.row_of(query))
        if (supply := known[query].get("supply")) is not None and spelt(supply) != spelt(count):
            msg = f"{quoted(query)} is counted {count:,.0f} times, but has another `supply` in `items`. Leave that out."
            raise queries.sheet.refusal("supply", msg, queries.row_of(query))
    return [row | {"supply": int(count_of.get(spelt(row.get("id")), 0))} for row in rows]


def _column(rows: object, name: str) -> Any:
    """A field of every row, whether they came as a table or in JSON. What is not valid is left to validation."""
    if isinstance(rows, Columns):
        return rows.by_field.get(name, [])
    return [row.get(name) for row in rows if isinstance(row, dict)] if isinstance(rows, list | tuple) else []


def _valued_items(request: Request) -> list[str]:
    if isinstance(values := _column(request.get("bidders"), "values"), ValueLists):
        return list(values.names)
    return [spelt(name) for row in values if isinstance(row, dict) for name in row]


def _value_lists(request: Request) -> ValueLists | None:
    """The bidders' values, if all are valid and keyed by item."""
    if isinstance(values := _column(request.get("bidders"), "values"), ValueLists):
        return values
    with suppress(ValueError):
        return ValueLists.of(values) if all(isinstance(row, dict) for row in values) else None
    return None
