"""The rules of the auto-bidding auctions, whose bidders want value and care for money only as a constraint."""

import math

from mechanisms.auditing.rules import FACTORS, Entry, TrafficRules, Uniform, around, near, short


class AutobiddingRules(TrafficRules):
    """Values are public. A lie is of no use if the result breaks her true budget or ROI."""

    def roi(self, bidder: Entry) -> float:
        return bidder["roi"]

    def utility(self, bidder: Entry, value: float, amount: float) -> float:
        # Far tighter than the tolerance for gains, or overspending by a hair would count as one.
        broken = amount > bidder["budget"] or amount * bidder["roi"] > value * (1 + 1e-12)
        return -math.inf if broken else value

    def aimed_lies(self, bidder: Entry, rivals: list[Entry]) -> list[Entry]:
        own_values = [(item, value) for item, value in self.values(bidder).items() if value][:50]
        curve = bidder.get("curve") or self.market.get("curve") or []
        turning_points = [entry["roi"] for entry in (*rivals, *curve[:: len(curve) // 50 + 1])]
        for rival in rivals:
            theirs = self.values(rival)
            turning_points += [rival["roi"] * value / theirs[item] for item, value in own_values if theirs.get(item)]
        budget, roi = bidder["budget"], bidder["roi"]
        return [
            *({"roi": short(roi * factor)} for factor in FACTORS),
            *({"budget": short(budget * factor)} for factor in FACTORS),
            *({"roi": other} for other in around(turning_points)),
        ]

    def random_lie(self, bidder: Entry, uniform: Uniform) -> Entry:
        return {key: near(bidder[key], uniform) for key in ("budget", "roi") if uniform() < 0.7}
