"""What a request's tables say together of its traffic: which items arrive, how often and in which order."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

from mechanisms.core.errors import did_you_mean, quoted
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.columns import Columns, ValueLists
from mechanisms.tables.cells import spelt
from mechanisms.tables.cleaning.doubts import unasked_for
from mechanisms.tables.shaping.entries import Entries
from mechanisms.tables.shaping.queries import Queries

Request = dict[str, Any]


def listed_items(request: Request) -> Collection[str]:
    return {spelt(item) for item in _column(request.get("items"), "id")}


def known_items(request: Request) -> Collection[str]:
    """Those that `items` lists, or else those that have a value."""
    if isinstance(request.get("items"), Columns | list | tuple):
        return listed_items(request)
    return set(_valued_items(request))


def settle_traffic(request: Request, bidders: Entries | None, queries: Queries | None) -> list[Notice]:
    """Writes a log's times or counts into the request, as `queries` or `items`. Returns the warnings."""
    warnings = []
    if queries and queries.counts is not None:
        del request["queries"]
        request["items"] = _counted_items(request, queries, queries.counts.tolist())
    if not queries and request.get("queries") is None:
        if bidders:
            _order_items(request, bidders)
        return []
    if bidders and (time := bidders.layout.find("time")):
        msg = f"`queries` gives the arrivals, so {bidders.sheet.column(time[0])} is not used."
        warnings.append(bidders.sheet.source.notice("column_dropped", msg))
    table, values = bidders or queries, _value_lists(request)
    if table and values and (queries or isinstance(request["queries"], list)):
        asked = set(queries.distinct if queries else map(spelt, request["queries"]))
        if doubt := unasked_for(values, asked):
            warnings.append(table.sheet.source.notice("items_without_queries", doubt))
    return warnings


def _order_items(request: Request, bidders: Entries) -> None:
    """With no `queries`, items arrive by their time or in the sheet's order, which plain `values` would not keep."""
    items, time = request.get("items"), bidders.layout.find("time")
    if items is None and isinstance(values := bidders.columns.by_field.get("values"), ValueLists):
        request["items"] = Columns({"id": bidders.items_by_time() if time else list(values.names)})
    elif time:
        if any(supply is not None and spelt(supply) != "nan" for supply in _column(items, "supply")):
            msg = "By its time each item arrives once, and `items` gives a `supply`. List the arrivals as `queries`."
            raise bidders.sheet.refusal("conflict", msg, column=time[0])
        request["queries"] = bidders.items_by_time()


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
