"""The rules of the position auction."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from mechanisms.auditing.rules import Entry, Rules, overheld


class PositionRules(Rules):
    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        yield from super().infeasible(rows)
        yield from overheld(rows, "slots")

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        return bidder["bid"] * bidder["quality"] * sum(self.goods[row.item]["ctr"] * row.quantity for row in rows)

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        return [
            self.market["reserve"],
            *(rival["bid"] * rival["quality"] / (bidder["quality"] or 1) for rival in rivals),
        ]
