"""What every request has, and the checks that tie its parts together."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import SchemaValidator
from pydantic_core import core_schema as cs

from mechanisms.core.effort import spend
from mechanisms.core.errors import MAX_FAULTS, Fault, Location, RequestError, did_you_mean, quoted, refusal, too_large
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Bools, Floats, Ints
from mechanisms.core.numeric.masks import first
from mechanisms.core.request.columns import Columns, ValueLists
from mechanisms.core.request.fields import MAX_SEED, Flag, Id, Release, Seed, Share, Whole, tightened
from mechanisms.core.request.lookup import positions
from mechanisms.core.request.rows import Rows
from mechanisms.core.version import VERSION

MAX_BIDDERS = 1_000_000
MAX_ITEMS = 2_000_000
MAX_BIDS = 10_000_000

_MODEL_NANOSECONDS = 20_000  # Rows become models only on the slow way, as when one of them is bad.
_SLOT_NANOSECONDS = 1_000


class Model(BaseModel):
    """A part of a request. An unknown field is refused, so that a budget is never dropped in silence."""

    model_config = ConfigDict(extra="forbid")

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type[BaseModel], handler: GetCoreSchemaHandler, /) -> cs.CoreSchema:
        schema = cls.__dict__.get("__pydantic_core_schema__") if cls.__pydantic_complete__ else None
        if schema is None:
            schema = handler(source)
            tightened(handler.resolve_ref_schema(schema))
        return schema

    def model_post_init(self, context: Any, /) -> None:
        spend(_MODEL_NANOSECONDS)


class Named(Model):
    id: Id = Field(description="Its name, which no other entry of the list has. An integer is read as its digits.")


class Slot(Named):
    ctr: Share = Field(description="The chance that a search leads to a click on this slot.")


class _OrCount:
    """Lets a number stand for that many slots."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> cs.CoreSchema:
        return cs.no_info_before_validator_function(self._expand, handler(source))

    def __get_pydantic_json_schema__(self, schema: cs.CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"anyOf": [handler(schema), {"type": "integer", "minimum": 0, "maximum": MAX_ITEMS}]}

    @staticmethod
    def _expand(slots: Any) -> Any:
        if not isinstance(slots, (int, float, str)):
            return slots
        count = _SLOT_COUNT.validate_python(slots)
        spend(_SLOT_NANOSECONDS * count)
        return Columns({"id": list(map(str, range(1, count + 1))), "ctr": np.ones(count)})


_SLOT_COUNT = SchemaValidator(
    Whole(0, MAX_ITEMS).as_given() | {"custom_error_message": f"a list of slots, or a count up to {MAX_ITEMS:,}"}  # type: ignore[operator]
)
Slots = Annotated[
    Rows[Slot],
    _OrCount(),
    Field(description="The places on a page, or how many: `3` is three with a `ctr` of 1, for bids per impression."),
]


class Request(Model):
    def check(self) -> None:
        """Raises `RequestError` if fields that are each valid do not fit together."""


class Market(Request):
    """The fields of every request. A mechanism narrows `bidders` and adds its own."""

    bidders: Sequence[Named]
    """Who takes part. An empty list sells nothing."""
    seed: Seed | None = Field(None, description="Pass one only to replay: a bidder who knows it can beat a lottery.")
    version: Release | None = Field(None, description="The release whose rules apply. Send a reply's back with `seed`.")
    ties: Literal["order", "random"] = Field("order", description="Ties go to the earlier bidder, or by the seed.")
    benchmark: Flag = Field(False, description="Also compute the bound that the mechanism is judged against.")

    def check(self) -> None:
        distinct_ids(self.bidder_ids, ["bidders"])

    @property
    def bidder_ids(self) -> list[str]:
        return self.bidders.ids if isinstance(self.bidders, Rows) else [bidder.id for bidder in self.bidders]

    @property
    def release(self) -> str:
        """The `version` that a reply gives, so that sending it back changes nothing. 0.2.0 had 0.3.0's rules."""
        return "0.3.0" if self.version == "0.2.0" else self.version or VERSION

    def seed_or_fresh(self) -> int:
        """The request's seed, or else a new one from the operating system on every call."""
        return secrets.randbits(MAX_SEED.bit_length()) if self.seed is None else self.seed

    def priority(self, draws: Draws) -> Ints:
        """The bidders' positions, from the one who wins every tie to the one who loses every tie."""
        count = len(self.bidders)
        return draws.shuffled("ties", count) if self.ties == "random" else np.arange(count)


def distinct_ids(ids: Sequence[str], loc: Location) -> None:
    """Refuses an id that the list at `loc` uses twice."""
    if len(set(ids)) < len(ids):
        index_ids(ids, loc)


def index_ids(ids: Sequence[str], loc: Location) -> dict[str, int]:
    """The position of each id in the list at `loc`. Refuses one that is used twice."""
    index = dict(zip(ids, range(len(ids)), strict=True))
    if len(index) == len(ids):
        return index
    first_use: dict[str, int] = {}
    faults: list[Fault] = []
    for position, name in enumerate(ids):
        if first_use.setdefault(name, position) != position and len(faults) < MAX_FAULTS:
            msg = f"The id {quoted(name)} is already used by entry {first_use[name]} of this list. Give each its own."
            faults.append(Fault("duplicate_id", [*loc, position, "id"], msg))
    raise RequestError(faults)


def unknown_id(name: str, index: Mapping[str, int], loc: Location, listed_in: str) -> RequestError:
    msg = f"The id {quoted(name)} is not in `{listed_in}`.{did_you_mean(name, index)} Add it there, or remove it here."
    return refusal("unknown_id", loc, msg)


def look_up(names: Iterable[str], index: Mapping[str, int], loc: Location, listed_in: str) -> list[int]:
    """The positions of the ids that the list or object at `loc` refers to. Refuses unknown and repeated ones."""
    found: dict[int, None] = {}
    for position, name in enumerate(names):
        here = name if isinstance(names, dict) else position
        if name not in index:
            raise unknown_id(name, index, [*loc, here], listed_in)
        if index[name] in found:
            raise refusal("duplicate_id", [*loc, here], f"The id {quoted(name)} is listed twice. Remove one.")
        found[index[name]] = None
    return list(found)


@dataclass(frozen=True, slots=True)
class Bids:
    """The values above 0, sorted by bidder and then item. Bidder i's are at `start[i]:start[i + 1]`."""

    start: Ints
    bidder: Ints
    item: Ints
    value: Floats

    def only(self, wanted: Bools) -> "Bids":
        if wanted.all():
            return self
        bidder = self.bidder[wanted]
        return Bids(np.searchsorted(bidder, np.arange(len(self.start))), bidder, self.item[wanted], self.value[wanted])

    def by_priority(self, priority: Ints) -> Ints:
        """The bids' positions, with the bidders in the order of `priority`."""
        sizes = np.diff(self.start)[priority]
        return np.arange(len(self.bidder)) + np.repeat(self.start[priority] - (np.cumsum(sizes) - sizes), sizes)


def read_values(
    rows: ValueLists | Sequence[dict[str, float] | list[float]],
    items: Mapping[str, int],
    loc: Location = ("bidders",),
    most: int = MAX_BIDS,
) -> Bids:
    """Reads the `values` of each entry of the list at `loc`, keyed by item id or in the order of `items`."""
    values = rows if isinstance(rows, ValueLists) else ValueLists.of(rows)
    check_value_counts(values, len(items), loc, most)
    bids = sorted_by_item(values, items, loc, "values")
    return bids.only(bids.value > 0)


def sorted_by_item(values: ValueLists, items: Mapping[str, int], loc: Location, field: str) -> Bids:
    """Every number of `field`, zeros too. Refuses an item that is unknown, or that one entry names twice."""
    bidder = np.repeat(np.arange(len(values)), np.diff(values.start))
    if values.keyed.all():
        item = _items_named(values, items)
    else:
        item = np.arange(len(bidder)) - values.start[bidder]
        item[values.keyed[bidder]] = _items_named(values, items)
    if len(item) and item.min() < 0:
        i = int(bidder[item.argmin()])
        name = next(name for name in values[i] if name not in items)
        raise unknown_id(str(name), items, [*loc, i, field, str(name)], "items")
    value, place = values.value, bidder * len(items) + item
    if (place[1:] <= place[:-1]).any():
        order = np.argsort(place)
        item, value, place = item[order], value[order], place[order]
        if (twice := first(place[1:] == place[:-1])) is not None:
            name = list(items)[item[twice]]
            msg = f"The id {quoted(name)} is listed twice. Remove one."
            raise refusal("duplicate_id", [*loc, int(bidder[twice]), field, name], msg)
    return Bids(values.start, bidder, item, value)


def check_value_counts(values: ValueLists, items: int, loc: Location, most: int, field: str = "values") -> None:
    if (total := len(values.given)) > most:
        raise too_large(loc, f"There are {total:,} {field} and the limit is {most:,}. Key them by id to omit zeros.")
    sizes = np.diff(values.start)
    if (i := first(~values.keyed & (sizes != items))) is not None:
        msg = f"There are {sizes[i]} {field} for {items} items. Give one per item, or key them by item id."
        raise refusal("values_length", [*loc, i, field], msg)


def _items_named(values: ValueLists, items: Mapping[str, int]) -> Ints:
    """The item of each keyed value, or -1 if there is none of that name."""
    found = positions(values.names, items)
    return found if values.key is None else found[values.key]
