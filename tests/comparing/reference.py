"""A responding period, replayed by nothing but calls of the live auction."""

import math
from collections import Counter

import numpy as np

import mechanisms
from tests.position.markets import account_of, spelt_out

_REACH = np.geomspace(0.001, math.log(100), 24)


def luck(seed, place):
    """SplitMix64, as a share of 1."""
    bits = (seed + place * 0x9E3779B97F4A7C15) % 2**64
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> shift)) * factor % 2**64
    return (bits >> 1) / 2**63


def tries_around(multiplier):
    return [1, multiplier, *(min(multiplier * math.exp(x), 10) for x in (*_REACH, *-_REACH))]


class SlowDay:
    """`multipliers` are by account, in the order in which accounts first appear."""

    def __init__(self, market, multipliers):
        self.bidders = spelt_out(market["bidders"])
        self.accounts = list(dict.fromkeys(map(account_of, self.bidders)))
        self.account = {bidder["id"]: account_of(bidder) for bidder in self.bidders}
        self.rules = {name: held for name, held in market.items() if name not in ("items", "queries", "bidders")}
        self.rules |= {"pacing": "none", "report": "winners"}
        items, arrived, self.queries = [item["id"] for item in market["items"]], Counter(), []
        for item in market["queries"]:
            self.queries.append((item, 64 * items.index(item) + arrived[item] % 64))
            arrived[item] += 1
        self.multiplier = dict(zip(self.accounts, multipliers, strict=True))
        self.paid, self.worth, self.paid_before = Counter(), Counter(), []
        for query in self.queries:
            self.paid_before.append(self.paid.copy())
            for account, worth, amount in self.auction(query, self.multiplier, self.paid):
                self.worth[account] += worth
                self.paid[account] += amount

    def auction(self, query, multiplier, paid):
        """Each winner's account, worth and amount."""
        (item, row), candidates, stated = query, [], {}
        for bidder in (bidder for bidder in self.bidders if bidder["values"].get(item)):
            account, own = account_of(bidder), bidder.get("qualities", {}).get(item)
            m = multiplier[account]
            stretch = 1 + 0.05 * luck(self.rules["seed"], row * len(self.accounts) + self.accounts.index(account))
            stated[bidder["id"]] = bidder["values"][item] / bidder.get("roi", 1)
            entry = {
                name: bidder[name] for name in ("id", "campaign", "budget", "reserve", "quality") if name in bidder
            }
            entry["bid"] = stated[bidder["id"]] * (min(1, m * stretch) if m < 1 else max(1, m / stretch))
            entry |= ({} if own is None else {"quality": own}) | ({"spent": paid[account]} if "budget" in entry else {})
            candidates.append(entry)
        outcome = mechanisms.run("position", self.rules | {"bidders": candidates})
        for row, bill in zip(outcome.details.bidders, outcome.payments, strict=True):
            yield self.account[row.bidder], stated[row.bidder] * row.clicks / self.rules.get("per", 1), bill.amount

    def shadow(self, account, multiplier):
        """Its worth and payment, while each rival bids, and has left, what she did on the real day."""
        worth = paid = 0
        for query, real in zip(self.queries, self.paid_before, strict=True):
            winners = self.auction(query, self.multiplier | {account: multiplier}, Counter({**real, account: paid}))
            for _, gained, amount in [winner for winner in winners if winner[0] == account]:
                worth, paid = worth + gained, paid + amount
        return worth, paid

    def regret(self, account, goal, tries):
        results = [self.shadow(account, multiplier) for multiplier in tries]
        worth, paid = self.worth[account], self.paid[account]
        if goal == "profit":
            return max(max(w - p for w, p in results) - (worth - paid), 0)
        return max(max(w * (p <= w * (1 + 1e-9)) for w, p in results) - worth, paid - worth, 0)
