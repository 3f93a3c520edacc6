"""What every request has, and the checks that tie its parts together."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from mechanisms.core.draws import Draws
from mechanisms.core.errors import MAX_FAULTS, Fault, Location, RequestError, did_you_mean, quoted, refusal, too_large
from mechanisms.core.fields import MAX_SEED, Flag, Id, Seed, Share
from mechanisms.core.jit import Bools, Floats, Ints

MAX_BIDDERS = 1_000_000
MAX_ITEMS = 2_000_000
MAX_BIDS = 10_000_000


class Model(BaseModel):
    """A part of a request. An unknown field is refused, so that a budget is never dropped in silence."""

    model_config = ConfigDict(extra="forbid")


class Named(Model):
    id: Id


class Slot(Named):
    ctr: Share = Field(description="The chance that a search leads to a click on this slot.")


class Market(Model):
    """The fields of every request. A mechanism narrows `bidders` and adds its own."""

    bidders: Sequence[Named]
    seed: Seed | None = Field(None, description="Pass one only to replay: a bidder who knows it can beat a lottery.")
    ties: Literal["order", "random"] = Field("order", description="Ties go to the earlier bidder, or by the seed.")
    benchmark: Flag = Field(False, description="Also compute the bound that the mechanism is judged against.")

    def check(self) -> None:
        """Raises `RequestError` if fields that are each valid do not fit together."""
        index_ids([bidder.id for bidder in self.bidders], ["bidders"])

    def seed_or_fresh(self) -> int:
        """The request's seed, or else a new one from the operating system on every call."""
        return secrets.randbits(MAX_SEED.bit_length()) if self.seed is None else self.seed

    def priority(self, draws: Draws) -> Ints:
        """The bidders' positions, from the one who wins every tie to the one who loses every tie."""
        count = len(self.bidders)
        return draws.shuffled("ties", count) if self.ties == "random" else np.arange(count)


def index_ids(ids: Sequence[str], loc: Location) -> dict[str, int]:
    """The position of each id in the list at `loc`. Refuses one that is used twice."""
    index = dict(zip(ids, range(len(ids)), strict=True))
    if len(index) == len(ids):
        return index
    first: dict[str, int] = {}
    faults: list[Fault] = []
    for position, name in enumerate(ids):
        if first.setdefault(name, position) != position and len(faults) < MAX_FAULTS:
            msg = f"The id {quoted(name)} is already used by entry {first[name]} of this list. Give each its own."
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
    rows: Sequence[dict[str, float] | list[float]], items: Mapping[str, int], loc: Location = ("bidders",)
) -> Bids:
    """Reads the `values` of each entry of the list at `loc`, keyed by item id or in the order of `items`."""
    sizes = np.fromiter(map(len, rows), np.int64, len(rows))
    total = int(sizes.sum())
    if total > MAX_BIDS:
        raise too_large(loc, f"There are {total:,} values and the limit is {MAX_BIDS:,}. Key them by id to omit zeros.")
    for position, row in enumerate(rows):
        if isinstance(row, list) and len(row) != len(items):
            msg = f"There are {len(row)} values for {len(items)} items. Give one per item, or key them by item id."
            raise refusal("values_length", [*loc, position, "values"], msg)
    columns = (map(items.__getitem__, row) if isinstance(row, dict) else range(len(row)) for row in rows)
    try:
        item = np.fromiter(chain.from_iterable(columns), np.int64, total)
    except KeyError as missing:
        name = missing.args[0]
        position = next(k for k, row in enumerate(rows) if isinstance(row, dict) and name in row)
        raise unknown_id(name, items, [*loc, position, "values", name], "items") from None
    value = np.fromiter(chain.from_iterable(r.values() if isinstance(r, dict) else r for r in rows), np.float64, total)
    bidder = np.repeat(np.arange(len(rows)), sizes)
    kept = np.flatnonzero(value)
    place = bidder[kept] * len(items) + item[kept]
    if (place[1:] < place[:-1]).any():
        kept = kept[np.argsort(place)]
    bidder = bidder[kept]
    return Bids(np.searchsorted(bidder, np.arange(len(rows) + 1)), bidder, item[kept], value[kept])
