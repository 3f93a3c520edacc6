"""A large live auction beside the mere parsing of its JSON, as different clients write it."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import orjson

from app.jobs.answering import answer
from benchmarks.measure import Figure, duration, in_turn
from benchmarks.position import page_view

_CANDIDATES = 10_000


def in_campaigns(page: dict[str, Any], size: int) -> dict[str, Any]:
    """Each `size` candidates in a row are a campaign, and all repeat its budget and spend."""
    bidders = page["bidders"]
    shared = [{"campaign": f"c{k}", "budget": b["budget"], "spent": b["spent"]} for k, b in enumerate(bidders[::size])]
    return page | {"bidders": [bidder | shared[i // size] for i, bidder in enumerate(bidders)], "max_per_campaign": 2}


def as_computed(page: dict[str, Any]) -> dict[str, Any]:
    """With ids that need escapes, and numbers of 16 or 17 digits."""
    return page | {
        "bidders": [
            bidder | {"id": f"café-{i}"} | {name: bidder[name] / 1.07 for name in ("bid", "quality", "spent")}
            for i, bidder in enumerate(page["bidders"])
        ]
    }


def figures() -> Iterator[Figure]:
    page = page_view(_CANDIDATES)
    for variant, body, at_most in (
        ("", orjson.dumps(page), 2),
        (" in 2,000 campaigns", orjson.dumps(in_campaigns(page, 5)), 2),
        (", indented, with escapes and 17-digit numbers", json.dumps(as_computed(page), indent=2).encode(), None),
    ):
        assert answer("auctions", "position", body).status == 200
        ours, parsing = in_turn(partial(answer, "auctions", "position", body), partial(orjson.loads, body), 101)
        label = f"`position`, {_CANDIDATES:,} paced candidates{variant}, bytes to bytes, against `orjson.loads`"
        basis = f"{duration(ours)} against {duration(parsing)}"
        yield Figure(label, ours / parsing, "x the time", basis, at_most=at_most)
