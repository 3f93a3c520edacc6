"""Labels and places as numbers. Both are things that only so many ads of a break may have."""

import re
from collections import Counter
from itertools import chain, count
from typing import Literal, NamedTuple

import numpy as np

from mechanisms.core.numeric.jit import Ints, kernel
from mechanisms.core.request.columns import starts

Place = Literal["any", "first", "last", "first-or-last"]

ANYWHERE, FIRST, LAST, AN_END = range(-1, 3)
"""One ad may be `FIRST`, one `LAST`, and two at `AN_END`. The labels of a request are numbered after these."""
_PLACE_CODES = {None: ANYWHERE, "any": ANYWHERE, "first": FIRST, "last": LAST, "first-or-last": AN_END}
_FEW_LABELS = 50
_SEPARATOR = re.compile("[,;|]")


class Labels(NamedTuple):
    place: Ints
    start: Ints
    code: Ints
    """Bidder i's labels are at `start[i]:start[i + 1]`: each once, and with those of her place."""
    most: Ints
    """By label: how many ads may have it."""
    names: list[str]
    """The request's labels, each once."""


def numbered(labels: list[list[str] | None], places: list[Place | None]) -> Labels:
    lists = [own or () for own in labels]
    names = list(chain.from_iterable(lists))
    code_of = dict(zip(dict.fromkeys(names), count(AN_END + 1)))
    codes = np.fromiter(map(code_of.__getitem__, names), np.int64, len(names))
    place = np.fromiter(map(_PLACE_CODES.__getitem__, places), np.int64, len(places))
    return Labels(place, *_with_places(starts(lists), codes, place, len(code_of) + AN_END + 1), list(code_of))


def most_ads_by_labels(labels: Labels, bidders: Ints) -> int:
    """No break of these bidders has more ads: one for each of a few common labels, and all who have none of those."""
    holder = np.repeat(np.arange(len(labels.place)), np.diff(labels.start))
    uncounted, most = np.isin(np.arange(len(labels.place)), bidders), 0
    for _ in range(_FEW_LABELS):
        crowding = np.bincount(labels.code[uncounted[holder]], minlength=len(labels.most)) / labels.most
        if crowding[label := crowding.argmax()] <= 1:
            break
        uncounted[holder[labels.code == label]], most = False, most + labels.most[label]
    return int(most + uncounted.sum())


def run_together(names: list[str]) -> list[str]:
    """The labels that look like lists, as the cell "cars; acme" does, and would clash with another if they were."""
    if not _SEPARATOR.search("".join(names)):
        return []
    parts = {name: {part.strip(" []'\"") for part in _SEPARATOR.split(name)} for name in names}
    holders = Counter(chain.from_iterable(parts.values()))
    return [name for name, own in parts.items() if len(own) > 1 and any(holders[part] > 1 for part in own)]


@kernel
def _with_places(given_start: Ints, given: Ints, place: Ints, labels: int) -> tuple[Ints, Ints, Ints]:
    start, code, end = np.zeros(len(place) + 1, np.int64), np.empty(len(given) + 2 * len(place), np.int64), 0
    latest_holder, most = np.full(labels, -1), np.ones(labels, np.int64)
    for i in range(len(place)):
        for k in range(given_start[i], given_start[i + 1]):
            if latest_holder[given[k]] != i:
                latest_holder[given[k]], code[end], end = i, given[k], end + 1
        if place[i] in (FIRST, LAST):
            code[end], end = place[i], end + 1
        if place[i] != ANYWHERE:
            code[end], end = AN_END, end + 1
        start[i + 1] = end
    most[AN_END] = 2
    return start, code[:end], most
