"""Looks for a trade that a clinching auction left undone. If there is none, its outcome is Pareto optimal.

A trade moves clicks or a slot along a chain of swaps, from someone who values them less to a bidder who can pay her
for them. The seller holds whatever is unsold, and values it at the reserve.
"""

import collections
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mechanisms.auditing.rules import TOLERANCE, Entry, exceeds
from mechanisms.core.errors import quoted
from mechanisms.core.numeric.decimals import LAST_DIGIT
from mechanisms.core.reply.outcome import Outcome


class _Holder(NamedTuple):
    value: float
    name: str


class _SlotHolder(NamedTuple):
    """She would give up clicks of her `best` click rate for those of any above her `floor`."""

    holder: _Holder
    best: float
    floor: float


def _seller(reserve: float) -> _Holder:
    return _Holder(reserve, "the seller's unsold stock")


def slot_trades(market: Entry, outcome: Outcome[Any], value: Callable[[Entry], float], reserve: float) -> Iterator[str]:
    """For ranked slots, by Theorems 1 and 2 of the paper. `value` and `reserve` are prices on the clock."""
    if not (searches := sum(keyword["searches"] for keyword in market["keywords"])):
        return
    ctr = {slot["id"]: slot["ctr"] for slot in market["slots"]}
    held: dict[str, list[Any]] = collections.defaultdict(list)
    unsold = dict.fromkeys(ctr, 1.0)
    for row in outcome.details.shares:
        held[row.bidder].append(row)
        unsold[row.slot] -= row.share

    def rates(bidder: Entry) -> list[float]:
        return [ctr[row.slot] for row in held.get(bidder["id"], ()) if row.share > TOLERANCE]

    def floor(bidder: Entry) -> float:
        room = bidder["max_slots"] - sum(row.share for row in held.get(bidder["id"], ()))
        return 0.0 if room > TOLERANCE else min(rates(bidder))

    holders = [
        _SlotHolder(_Holder(value(bidder), quoted(bidder["id"])), max(rates(bidder)), floor(bidder))
        for bidder in market["bidders"]
        if rates(bidder)
    ]
    yield from _sold_below(reserve, [entry.holder for entry in holders if entry.best])
    holders += [_SlotHolder(_seller(reserve), ctr[slot], 0.0) for slot, share in unsold.items() if share > TOLERANCE]
    holders.sort(key=lambda entry: -entry.best)
    cheapest_above = functools.cache(functools.partial(_cheapest_partner, holders))
    dust = TOLERANCE * searches * sum(ctr.values())
    for bidder, payment in zip(market["bidders"], outcome.payments, strict=True):
        partner = cheapest_above(floor(bidder))
        left = bidder["budget"] - payment.amount if exceeds(bidder["budget"], payment.amount) else 0.0
        if partner and partner.value < value(bidder) and left >= dust * partner.value:
            yield _trade(bidder, "clicks", partner)


def _cheapest_partner(holders: list[_SlotHolder], floor: float) -> _Holder | None:
    """Of those from whom a chain of swaps leads to a bidder with this floor. `holders` are by falling `best`."""
    partners = []
    for entry in holders:
        if not exceeds(entry.best, floor):
            break
        partners.append(entry.holder)
        floor = min(floor, entry.floor)
    return min(partners, default=None)


def keyword_trades(market: Entry, outcome: Outcome[Any]) -> Iterator[str]:
    """For interest sets, where a bidder must pay for a whole slot."""
    held: dict[str, set[str]] = collections.defaultdict(set)
    unsold = {keyword["id"]: keyword["slots"] for keyword in market["keywords"]}
    for row in outcome.allocations:
        held[row.bidder].add(row.item)
        unsold[row.item] -= row.quantity
    holders = [(_Holder(b["bid"], quoted(b["id"])), held[b["id"]]) for b in market["bidders"] if held[b["id"]]]
    yield from _sold_below(market["reserve"], [holder for holder, _ in holders])
    holders.append((_seller(market["reserve"]), {keyword for keyword, slots in unsold.items() if slots > 0}))

    # From the cheapest holder up, so that each bidder is first reached by the cheapest that has a chain to her.
    lacking, cheapest = collections.defaultdict(list), {}
    for bidder in market["bidders"]:
        for keyword in set(bidder["keywords"]) - held[bidder["id"]]:
            lacking[keyword].append(bidder["id"])
    for holder, keywords in sorted(holders, key=lambda pair: pair[0]):
        on_offer = list(keywords)
        while on_offer:
            for name in lacking.pop(on_offer.pop(), ()):
                if name not in cheapest:
                    cheapest[name] = holder
                    on_offer += held[name]
    for bidder, payment in zip(market["bidders"], outcome.payments, strict=True):
        partner = cheapest.get(bidder["id"])
        left = bidder["budget"] * (1 + LAST_DIGIT) - payment.amount  # Her amount may be rounded up.
        if partner and exceeds(bidder["bid"], partner.value) and partner.value <= left:
            yield _trade(bidder, "a slot", partner)


def _sold_below(reserve: float, holders: list[_Holder]) -> Iterator[str]:
    for holder in holders:
        if exceeds(reserve, holder.value):
            yield f"{holder.name} values what she gets at {holder.value:g}, and the seller at {reserve:g}."


def _trade(bidder: Entry, goods: str, partner: _Holder) -> str:
    return f"{quoted(bidder['id'])} would gain by buying {goods} from {partner.name} at {partner.value:g}."
