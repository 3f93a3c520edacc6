"""A responding period, replayed by nothing but calls of the live auction."""

import math
from collections import Counter

import numpy as np

import mechanisms
from tests.position.markets import account_of, candidate, page_of, spelt_out
from tests.position.reference import up
from tests.support import exact

_REACH = np.geomspace(0.001, math.log(100), 24)


def luck(seed, place):
    """SplitMix64, as a share of 1."""
    bits = (seed + place * 0x9E3779B97F4A7C15) % 2**64
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> shift)) * factor % 2**64
    return (bits >> 1) / 2**63


def tries_around(multiplier, highest=10):
    return [1, multiplier, *(min(multiplier * math.exp(x), highest) for x in (*_REACH, *-_REACH))]


def wobbled(multiplier, stretch):
    return min(1, multiplier * stretch) if multiplier < 1 else max(1, multiplier / stretch)


class SlowDay:
    """`paces` are by wallet: each day in turn, and within it the accounts in the order in which they first appear.

    `shades` are by account and item, and 1 where not given.
    """

    def __init__(self, market, paces, shades=None):
        self.market, self.bidders, self.shades = market, spelt_out(market["bidders"]), shades or {}
        self.accounts = list(dict.fromkeys(map(account_of, self.bidders)))
        days = dict.fromkeys(item.get("day") for item in market["items"])
        self.wallets = [(account, day) for day in days for account in self.accounts]
        names, arrived, self.queries = [item["id"] for item in market["items"]], Counter(), []
        for name in market["queries"]:
            self.queries.append((market["items"][names.index(name)], 64 * names.index(name) + arrived[name] % 64))
            arrived[name] += 1
        self.pace = dict(zip(self.wallets, paces, strict=True))
        self.paid, self.worth, self.paid_before = Counter(), Counter(), []
        for query in self.queries:
            self.paid_before.append(self.paid.copy())
            for wallet, worth, amount in self.auction(query, self.pace, self.shades, self.paid):
                self.worth[wallet] += worth
                self.paid[wallet] += amount

    def stretch(self, query, wallet):
        return 1 + 0.05 * luck(self.market["seed"], query[1] * len(self.wallets) + self.wallets.index(wallet))

    def auction(self, query, pace, shades, paid):
        """Each winner's wallet, worth and amount."""
        item, candidates, entered = query[0], [], {}
        page, unit = page_of(self.market, item) | {"pacing": "none"}, self.market.get("price_unit", 0)
        for bidder in (bidder for bidder in self.bidders if bidder["values"].get(item["id"])):
            wallet, entry = (account_of(bidder), item.get("day")), candidate(bidder, item["id"])
            entered[bidder["id"]], stretch = (wallet, entry["bid"]), self.stretch(query, wallet)
            paced, shade = entry["bid"] * wobbled(pace[wallet], stretch), shades.get((wallet[0], item["id"]), 1)
            least = float(max(up(exact(max(page["reserve"], entry.get("reserve", 0))), exact(unit)), unit))
            if paced > least and wobbled(shade, stretch) < 1:
                paced = min(least + wobbled(shade, stretch) * (paced - least) + unit / 2, paced)
            if paid[wallet] is None:
                entry.pop("budget", None)
            candidates.append(entry | {"bid": paced} | ({"spent": paid[wallet]} if "budget" in entry else {}))
        outcome = mechanisms.run("position", page | {"bidders": candidates, "report": "winners"})
        for row, bill in zip(outcome.details.bidders, outcome.payments, strict=True):
            wallet, worth = entered[row.bidder]
            yield wallet, worth * row.clicks / page.get("per", 1), bill.amount

    def shadow(self, wallet, pace):
        """Its worth and payment, while each rival bids, and has left, what she did on the real day."""
        worth = paid = 0
        for query, real in zip(self.queries, self.paid_before, strict=True):
            winners = self.auction(query, self.pace | {wallet: pace}, self.shades, Counter({**real, wallet: paid}))
            for _, gained, amount in [winner for winner in winners if winner[0] == wallet]:
                worth, paid = worth + gained, paid + amount
        return worth, paid

    def shade_payoff(self, account, name, shade):
        """Her paced worth less her payment on one item, over her pace, had she no budget."""
        payoff = 0
        for query, real in zip(self.queries, self.paid_before, strict=True):
            if query[0]["id"] == name:
                wallet, shades = (account, query[0].get("day")), self.shades | {(account, name): shade}
                paced = wobbled(self.pace[wallet], self.stretch(query, wallet))
                winners = self.auction(query, self.pace, shades, Counter({**real, wallet: None}))
                payoff += sum(paced * worth - paid for own, worth, paid in winners if own == wallet) / self.pace[wallet]
        return payoff

    def regret(self, wallet, goal, tries):
        results = [self.shadow(wallet, pace) for pace in tries]
        worth, paid = self.worth[wallet], self.paid[wallet]
        if goal == "profit":
            return max(max(w - p for w, p in results) - (worth - paid), 0)
        return max(max(w * (p <= w * (1 + 1e-9)) for w, p in results) - worth, paid - worth, 0)
