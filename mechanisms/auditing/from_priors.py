"""The rules of the Bayesian mechanisms. The lotteries are judged by their published menus."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

from mechanisms.auditing.rules import FACTORS, Entry, Rules, Uniform, ValueRules, near, overheld
from mechanisms.core.errors import quoted
from mechanisms.core.reply.outcome import Outcome


class _Designed(Rules):
    @cached_property
    def design(self) -> Any:
        return self.mechanism.design(self.market)

    @cached_property
    def menus(self) -> dict[str, list[Any]]:
        menus: dict[str, list[Any]] = {name: [] for name in self.by_id}
        for row in self.design.menu:
            menus[row.bidder].append(row)
        return menus


class _OfferRules(_Designed, ValueRules):
    def averages(self, i: int, lie: Entry, outcome: Outcome[Any]) -> tuple[float, float]:
        bidder, rows = self.bidders[i], getattr(outcome.details, "shares", None) or outcome.allocations
        return self.total_value(bidder, (row for row in rows if row.bidder == bidder["id"])), outcome.payments[i].amount

    def aimed_lies(self, bidder: Entry, rivals: list[Entry]) -> list[Entry]:
        return self.hiding(bidder) + [self.scaled(bidder, dict.fromkeys(self.goods, f).__getitem__) for f in FACTORS]

    def random_lie(self, bidder: Entry, uniform: Uniform) -> Entry:
        return self.scaled(bidder, lambda _: (0, 1, near(1, uniform))[int(3 * uniform())])


class PostedPriceRules(_OfferRules):
    @property
    def lucky(self) -> bool:
        return any(offer.probability < 1 for offer in self.design.offers)

    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        yield from super().infeasible(rows)
        yield from overheld(rows, "items", lambda name: self.by_id[name]["max_items"] or math.inf)


class UnitDemandRules(_OfferRules):
    @property
    def lucky(self) -> bool:
        return super().lucky or any(row.probability < 1 for rows in self.design.reserve_odds.values() for row in rows)

    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        yield from super().infeasible(rows)
        yield from overheld(rows, "items")


class _LotteryRules(_Designed):
    """A bidder who has `types` can only pose as another of them."""

    def _type(self, bidder: Entry, name: str | None = None) -> Entry:
        """The part of her entry that holds her values."""
        return next((kind for kind in bidder["types"] or () if kind["id"] == (name or bidder["type"])), bidder)

    def _row(self, bidder: Entry) -> Any:
        return next(row for row in self.menus[bidder["id"]] if row.type == bidder["type"])

    def budget(self, bidder: Entry, name: str | None = None) -> float:
        private = self._type(bidder, name)["budget"]
        return bidder["budget"] if private is None else private

    def aimed_lies(self, bidder: Entry, rivals: list[Entry]) -> list[Entry]:
        """Posing as a type with more budget risks a charge that she cannot pay, unless that type pays nothing."""
        if not bidder["types"]:
            return super().aimed_lies(bidder, rivals)
        rows = self.menus[bidder["id"]]
        return [{"type": r.type} for r in rows if not r.payment or self.budget(bidder, r.type) <= self.budget(bidder)]

    def random_lie(self, bidder: Entry, uniform: Uniform) -> Entry:
        return {} if bidder["types"] else super().random_lie(bidder, uniform)


class TypeRules(_LotteryRules, ValueRules):
    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        yield from super().infeasible(rows)
        yield from overheld(rows, "items", lambda name: self.by_id[name]["max_items"])

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        return self.total_value(self._type(bidder), rows)

    def averages(self, i: int, lie: Entry, outcome: Outcome[Any]) -> tuple[float, float]:
        row, values = self._row(self.bidders[i] | lie), self.values(self._type(self.bidders[i]))
        return math.fsum(values.get(item, 0.0) * odds for item, odds in row.probabilities.items()), row.payment


class ReachRules(_LotteryRules):
    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        yield from super().infeasible(rows)
        for row in rows:
            if (wanted := self.by_id[row.bidder]["items"]) is not None and row.item not in wanted:
                yield f"{quoted(row.bidder)} does not want {quoted(row.item)}."

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        size = {segment["id"]: segment["size"] for segment in self.market["audience"]}
        reached = dict.fromkeys(size, 0.0)
        for row in rows:
            for name, odds in self.goods[row.item]["reach"].items():
                reached[name] += (1 - reached[name]) * odds
        weights = dict.fromkeys(size, 1.0) if bidder["audience"] is None else bidder["audience"]
        return self._type(bidder)["bid"] * math.fsum(weight * size[u] * reached[u] for u, weight in weights.items())

    def averages(self, i: int, lie: Entry, outcome: Outcome[Any]) -> tuple[float, float]:
        bidder, taken = self.bidders[i], outcome.details.bidders[i].menu_bid
        if bidder["types"]:
            row = self._row(bidder | lie)
            return self._type(bidder)["bid"] * row.influence, row.payment
        influence = sum(row.influence for row in self.menus[bidder["id"]] if row.bid == taken)
        return bidder["bid"] * influence, outcome.payments[i].amount

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        bids = [row.bid for row in self.menus[bidder["id"]]]
        return [*bids, *((low + high) / 2 for low, high in pairwise(bids))]
