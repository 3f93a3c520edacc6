"""The position auction with all its rules, step by step in exact fractions."""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from tests.position.markets import account_of, spelt_out
from tests.support import exact


@dataclass
class Entry:
    bid: Fraction
    floor: Fraction
    quality: Fraction
    weight: Fraction
    priority: int
    status: str
    clicks: Fraction = Fraction(0)
    price: Fraction | None = None

    @property
    def score(self):
        return self.bid * self.weight


def down(price, unit):
    return price // unit * unit if unit else price


def up(price, unit):
    return -down(-price, unit)


def left_of(bidder):
    return max(exact(bidder["budget"]) - exact(bidder.get("spent", 0)), 0) if "budget" in bidder else None


def click_rates(market):
    return sorted((exact(slot["ctr"]) for slot in market["slots"] if slot["ctr"]), reverse=True)


def entry(market, bidder):
    unit, stated = exact(market.get("price_unit", 0)), exact(bidder["bid"])
    quality, pace, left = exact(bidder.get("quality", 1)), exact(bidder.get("pace", 1)), left_of(bidder)
    share = 1 if left is None else left / exact(bidder["budget"]) if left else 0
    if market.get("pacing") == "even" and left:
        elapsed = exact(bidder.get("elapsed", market.get("elapsed")))
        pace = int(pace > 0) if elapsed == 1 else min(1, pace * (share / (1 - elapsed)) ** 4)
    most_clicks = max(click_rates(market), default=0) * quality
    cap = stated if left is None else left * exact(market.get("per", 1)) / max(1, most_clicks)
    bid = down(min(stated * pace, cap), unit)
    floor = up(max(exact(market.get("reserve", 0)), exact(bidder.get("reserve", 0))), unit)

    def enters(offer):
        return down(offer, unit) > 0 and down(offer, unit) >= floor

    if not stated or not quality:
        status = "no-value"
    elif enters(bid):
        status = "outranked"
    elif left != 0 and not enters(stated):
        status = "below-reserve"
    else:
        status = "paced-out" if enters(cap) else "out-of-budget"
    weight = quality * (Fraction(-math.expm1(-share)) if market.get("pacing") == "balance" else 1)
    return Entry(bid, floor, quality, weight, bidder.get("priority", 0), status)


def auction(market):
    """An `Entry` for each bidder."""
    bidders, ctr = spelt_out(market["bidders"]), click_rates(market)
    entries = [entry(market, bidder) for bidder in bidders]
    share_out_budgets(market, bidders, entries)
    ranking, rival = in_order(entries), {}
    for group in ("advertiser", "category"):
        best = {}
        for i in [i for i in ranking if group in bidders[i]]:
            if (leader := best.setdefault(bidders[i][group], i)) != i:
                ranking.remove(i)
                entries[i].status = f"same-{group}"
                if group == "category" and account_of(bidders[i]) != account_of(bidders[leader]):
                    rival.setdefault(leader, i)
    for rank, i in enumerate(ranking[: len(ctr)]):
        mine = entries[i]
        own_rival = [rival[i]] if i in rival else []
        below = [k for k in ranking[rank + 1 :] if account_of(bidders[k]) != account_of(bidders[i])]
        steps = [threat(entries, mine, below[t : t + 1] + own_rival) for t in range(len(ctr) - rank)]
        mine.status, mine.clicks = "won", ctr[rank] * mine.quality
        mine.price = min(up(price(market, mine, steps, ctr[rank:]), exact(market.get("price_unit", 0))), mine.bid)
    return entries


def in_order(entries):
    entrants = [i for i, e in enumerate(entries) if e.status == "outranked"]
    return sorted(entrants, key=lambda i: (-entries[i].priority, -entries[i].score))


def share_out_budgets(market, bidders, entries):
    admitted, aside, per = Counter(), Counter(), exact(market.get("per", 1))
    for i in in_order(entries):
        mine, account, left = entries[i], account_of(bidders[i]), left_of(bidders[i])
        if admitted[account] == market.get("max_per_campaign"):
            mine.status = "same-campaign"
            continue
        clicks = max(1, max(click_rates(market), default=0) * mine.quality)
        if left is not None:
            mine.bid = down(min(mine.bid, (left - aside[account]) * per / clicks), exact(market.get("price_unit", 0)))
        if mine.bid == 0 or mine.bid < mine.floor:
            mine.status = "out-of-budget"
            continue
        admitted[account] += 1
        aside[account] += mine.bid * clicks / per


def threat(entries, mine, others):
    """The bid at which she would match the best of the others in her own tier, or 0."""
    return max((entries[i].score / mine.weight for i in others if entries[i].priority == mine.priority), default=0)


def price(market, mine, steps, ctr):
    pricing = market.get("pricing", "gsp")
    if pricing == "first-price":
        return mine.bid
    if pricing == "gsp":
        return max(steps[0] + exact(market.get("increment", 0)) if steps[0] else 0, mine.floor)
    gained = [higher - lower for higher, lower in zip(ctr, [*ctr[1:], 0], strict=True)]
    return sum(clicks * max(step, mine.floor) for clicks, step in zip(gained, steps, strict=True)) / ctr[0]
