"""Small bodies that ask for much work: every field that multiplies it, and every way to be refused, at many sizes."""

import contextlib
import gzip
import itertools
import random
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import orjson

from app.jobs.quick import QUICK_BYTES, may_be_quick
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.errors import RequestError
from mechanisms.core.request.introspection import fields_of, inside

Request = dict[str, Any]
Change = Callable[[Request], Request]

_SHAPES = [(2, 2), (10, 6), (30, 30), (100, 3), (100, 30), (300, 2), (700, 1), (1200, 1), (2400, 1)]
_SHAPES += [(2, 60), (2, 200), (2, 500), (2, 1500), (8, 100), (8, 400)]
"""How many bidders, and how many items, keywords, slots, ads or labels."""


class SmallBody(NamedTuple):
    label: str
    mechanism: str
    data: bytes
    query: str = ""
    gzipped: bool = False


def market(name: str, bidders: int, items: int, prefix: str = "") -> Request:
    """Each bidder wants everything. Every id starts with `prefix`."""
    rng, model, ids = random.Random(0), CATALOGUE[name].request, [f"{prefix}{j}" for j in range(items)]
    per_bidder: dict[str, Callable[[], Any]] = {
        "bid": lambda: rng.randint(1, 99),
        "budget": lambda: rng.randint(1, 99),
        "values": lambda: [rng.randint(1, 9) for _ in ids],
        "keywords": lambda: ids,
        "duration": lambda: rng.randint(5, 60),
        "labels": lambda: rng.sample(ids, min(items, 2)),
        "ads": lambda: [{"id": j, "space": rng.randint(40, 300), "ctr": rng.randint(1, 99) / 100} for j in ids],
    }
    fields = fields_of(inside(inside([model], "bidders"), 0)[0])
    wanted = [field for field in per_bidder if field in fields and (field, name) != ("budget", "position")]
    request: Request = {
        "items": [{"id": j} | ({"price": rng.randint(1, 5)} if "knapsack" in name else {}) for j in ids],
        "keywords": [{"id": j} for j in ids],
        "slots": min(items, bidders),
        "space": 500,
        "duration": 120,
        "bidders": [{"id": f"{prefix}{i}"} | {field: per_bidder[field]() for field in wanted} for i in range(bidders)],
    }
    return {field: held for field, held in request.items() if field in model.model_fields}


def _each(listed: str, **fields: Any) -> Change:
    """Gives these fields to every entry of a list. A callable gets the entry's position and the entry."""

    def changed(entry: Request, k: int) -> Request:
        return entry | {name: held(k, entry) if callable(held) else held for name, held in fields.items()}

    return lambda request: request | {listed: [changed(entry, k) for k, entry in enumerate(request[listed])]}


def _one(position: int, **fields: Any) -> Change:
    def change(request: Request) -> Request:
        bidders = list(request["bidders"])
        bidders[position] = bidders[position] | fields
        return request | {"bidders": bidders}

    return change


def _with(**fields: Any) -> Change:
    return lambda request: request | fields


def _curve(points: int) -> list[Request]:
    return [{"roi": 1 + k, "score": points - k} for k in range(points)]


_MORE_WORK: dict[str, Change] = {
    "as it is": _with(),
    **{f"{count:,} slots": _with(slots=count) for count in (300, 1000, 100_000)},
    **{f"a supply of {count:,}": _each("items", supply=count) for count in (3, 30, 1000, 10**6)},
    **{f"a page of {space:,}": _with(space=space) for space in (5_000, 100_000)},
    "a long break": _with(duration=3_600),
    "second prices": _with(pricing="second-price"),
    "a `priority` each": _each("bidders", priority=lambda k, _: k),
    "1,000 slots for each keyword": _each("keywords", slots=1000),
    "large budgets": _each("bidders", budget=lambda k, _: 10_007 + k),
    "`max_slots`": _each("bidders", max_slots=1000),
    "`max_ads`": _with(max_ads=8),
    "`benchmark`": _with(benchmark=True),
    "a fine clock": _with(price_step=1e-4),
    "a coarse clock": _with(price_step=10),
    "`price_digits`": _with(price_digits=4),
    "whole items": _with(divisible=False),
    "campaigns": lambda request: _each("bidders", campaign=lambda k, _: k)(request | {"pricing": "vcg"}),
    "categories": _each("bidders", category=lambda k, _: k // 2),
    "`qualities`": _each("bidders", qualities=lambda _, bidder: bidder["values"]),
    "a long `curve`": _with(curve=_curve(100)),
    "a `curve` each": _each("bidders", curve=_curve(2)),
    "a `tier` each": _each("bidders", tier=lambda k, _: k),
    "`groups`": lambda request: _each("bidders", groups={"g": {"weight": 2}})(_each("items", group="g")(request)),
    "`queries`": lambda request: request | {"queries": [item["id"] for item in request["items"]] * 10},
    "a `price_factor` each": _each("bidders", price_factor=lambda k, _: 1 / (1 + k % 7)),
    "values as text": _each("bidders", values=lambda _, bidder: list(map(str, bidder["values"]))),
}
_FAULTS: dict[str, Change] = {
    "a null": _with(ties=None),
    "the first bidder bad": _one(0, budget=-1),
    "the last bidder bad": _one(-1, budget=-1),
    "every bidder bad": _each("bidders", budjet=1),
    "a bad last value": lambda request: _one(-1, values=[*request["bidders"][-1]["values"][1:], "x"])(request),
    "a misspelt id": lambda request: _one(-1, values={request["items"][0]["id"] + "x": 1})(request),
    "one id for all": _each("bidders", id="a"),
    "unknown fields": lambda request: request | {f"reserve{k}": 1 for k in range(len(request["bidders"]))},
}


def _markets(name: str) -> Iterator[tuple[str, Request]]:
    """Each change alone, and some at random together, as work multiplies."""
    rng, example = random.Random(0), market(name, 2, 2)
    taken = [label for label, change in _MORE_WORK.items() if _is_taken(name, example, change)]
    for (bidders, items), length in itertools.product(_SHAPES, (0, 40, 990)):
        if length * (bidders + items) > QUICK_BYTES:
            continue
        request = market(name, bidders, items, "abcdefghij" * (length // 10))
        if len(orjson.dumps(request)) > QUICK_BYTES:
            continue
        for labels in [*([label] for label in (*taken, *_FAULTS)), *(rng.sample(taken, 3) for _ in range(12))]:
            with contextlib.suppress(KeyError):  # This mechanism has no such list.
                changed = request
                for label in labels:
                    changed = (_MORE_WORK | _FAULTS)[label](changed)
                yield ", ".join([f"{bidders:,} by {items:,}", f"ids of {length + 1}", *labels]), changed


def _is_taken(name: str, request: Request, change: Change) -> bool:
    try:
        CATALOGUE[name].read(change(request))
    except KeyError:
        return False
    except RequestError as error:
        return error.detail[0].type != "extra_forbidden"
    return True


def small_bodies() -> Iterator[SmallBody]:
    """For the mechanisms that the server may clear itself."""
    for name in filter(may_be_quick, CATALOGUE):
        for label, request in _markets(name):
            if len(data := orjson.dumps(request)) <= QUICK_BYTES:
                yield SmallBody(label, name, data)


def known_worst() -> list[SmallBody]:
    """Each of these would cost the server hundreds of usual calls, if it did not leave them to a solver."""
    wide, long_ids = market("position", 2400, 1), market("knapsack-serial", 1, 500, "abcdefghij" * 3)
    requests = {
        "2,000,000 slots": ("position", market("position", 2, 1) | {"slots": 2_000_000}),
        "2,400 bidders, the first bad": ("position", _one(0, bid=-1)(wide)),
        "2,400 bidders, the last bad": ("position", _one(-1, bid=-1)(wide)),
        "a misspelt id among 500": ("knapsack-serial", _FAULTS["a misspelt id"](long_ids)),
        "4,000 unknown fields": ("position", {f"k{k}": 1 for k in range(4000)}),
    }
    return [
        *(SmallBody(label, name, orjson.dumps(request)) for label, (name, request) in requests.items()),
        SmallBody("60 MB in gzip", "position", gzip.compress(b" " * 60_000_000), gzipped=True),
        SmallBody("3,000 empty gzip files", "position", gzip.compress(b"") * 3000, gzipped=True),
        SmallBody("CSV of 2,400 bidders", "position", orjson.dumps(wide), "?format=csv"),
    ]
