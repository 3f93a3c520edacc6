"""A stream's traffic for an auction that has no campaigns or qualities, as the auto-bidding ones have none.

A campaign becomes one bidder, to whom an auction is worth its best bid x quality.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mechanisms import tables
from mechanisms.core.errors import quoted, refusal
from mechanisms.core.numeric.jit import Ints
from mechanisms.core.numeric.masks import first
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.request.columns import Columns, ValueLists
from mechanisms.core.request.fields import LARGEST, SMALLEST
from mechanisms.core.version import is_up_to

MERGED_FIELDS = frozenset({"bidders.campaign", "bidders.quality", "bidders.qualities"})


def applies_to(stream: Any) -> bool:
    """Ignoring a campaign overspends its budget. Qualities count in a log, where each item is one auction."""
    return stream.has_campaigns or (bool((stream.supply <= 1).all()) and not is_up_to(stream.version, "0.3.0"))


def with_merged_bidders(own: tables.Built, of_stream: tables.Built, stream: Any) -> tables.Built:
    """`own` is the auction's request, which so far ignores the `MERGED_FIELDS`."""
    accounts = stream.accounts
    if (k := first(stream.budgets == np.inf)) is not None:
        msg = f'This auction needs a "budget" for each bidder or campaign, and {quoted(accounts.names[k])} has none.'
        raise refusal("missing", ["bidders", int(accounts.first_bidder[k]), "budget"], msg)
    return replace(
        own,
        request=own.request | {"bidders": _bidders(stream, own.request["bidders"], accounts.first_bidder)},
        warnings=of_stream.warnings,
        ignored=[path for path in own.ignored if path not in MERGED_FIELDS],
        parts={name: part for name, part in own.parts.items() if name != "bidders"},  # Its rows are others now.
    )


def lists_of(stream: Any, request: dict[str, Any], market: Any) -> dict[str, Any]:
    """The auction's lists once the stream that it was read from has other values, or only some of its arrivals."""
    ids = list(stream.item_ids)
    items: dict[str, Any] = {"id": ids}
    if market.items is not None and market.items.has("group"):
        groups = market.items.column("group")
        items["group"] = [groups[market.item_index[name]] for name in ids]
    if stream.queried is None and (market.has_traffic or (stream.supply != 1).any()):
        items["supply"] = stream.supply.astype(np.float64)
    return {
        "bidders": _bidders(stream, request["bidders"], np.arange(len(stream.budgets))),
        "items": Columns(items),
        "queries": None if stream.queried is None else [ids[j] for j in stream.queried.tolist()],
    }


def items_with_segments(stream: Any, market: Any) -> dict[str, Any]:
    """The auction's `items` with the stream's segments, if it has any. Bidders see those, whatever the auction."""
    if stream is None or not stream.item_segments.names:
        return {}
    items = {"id": stream.items.ids, "segment": stream.items.column("segment")}
    return {"items": Columns(items | {"supply": market.supply.astype(np.float64)})}


def _bidders(stream: Any, given: Any, rows: Ints) -> Columns:
    """One for each of the stream's accounts. Her other fields, such as a `weight`, are those of her row of `given`."""
    accounts = stream.accounts
    roi = stream.bidders.floats("roi")[accounts.first_bidder]
    merged = {
        "id": accounts.distinct_names(list(range(len(roi)))),
        "values": _best_values(stream),
        "budget": stream.budgets,
        "roi": roi,
    }
    if isinstance(given, Columns):
        columns = given.by_field
    else:
        columns = {name: [row.get(name) for row in given] for name in dict.fromkeys(k for row in given for k in row)}
    for name, cells in columns.items():
        if name not in merged:
            merged[name] = cells[rows] if isinstance(cells, np.ndarray) else [cells[i] for i in rows.tolist()]
    return Columns(merged)


def _best_values(stream: Any) -> ValueLists:
    """A campaign has the `roi` of its first entry, so the values of the others are scaled to keep their worth."""
    bids, accounts, roi = stream.bids, stream.accounts, stream.bidders.floats("roi")
    scale = roi[accounts.first_bidder][accounts.of_bidder] / roi
    value, account = bids.value * stream.bid_qualities * scale[bids.bidder], accounts.of_bidder[bids.bidder]
    items, count = len(stream.item_ids), len(accounts.names)
    order = grouped(grouped(np.arange(len(value)), bids.item, items)[0], account, count)[0]
    firsts = np.flatnonzero(np.diff((account * items + bids.item)[order], prepend=-1))
    best, chosen = np.maximum.reduceat(value[order], firsts), order[firsts]
    best = np.where(best < SMALLEST, 0, np.minimum(best, LARGEST))
    start = np.searchsorted(account[chosen], np.arange(count + 1))
    return ValueLists(start, best, np.ones(count, np.bool_), list(stream.item_ids), bids.item[chosen])
