"""Slow, obvious rich-ad auctions in exact fractions."""

import math
from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple

from tests.support import exact


class Ad(NamedTuple):
    ctr: Fraction
    space: Fraction
    floor: Fraction


class Bidder(NamedTuple):
    """`bid` is the entered one, and `ads` are those that could be shown."""

    bid: Fraction
    floor: Fraction
    category: object
    ads: list[Ad]


NO_AD = Ad(0, 0, 0)


def on_unit(market, price, rounded):
    unit = exact(market.get("price_unit") or 0)
    return rounded(price / unit) * unit if unit else price


def left_of(bidder):
    return max(exact(bidder["budget"]) - exact(bidder.get("spent", 0)), 0) if "budget" in bidder else math.inf


def entered_bid(market, bidder):
    left, pace = left_of(bidder), exact(bidder.get("pace", 1))
    if market.get("pacing") == "even" and 0 < left < math.inf:
        to_come = 1 - exact(bidder.get("elapsed", market["elapsed"]))
        pace = min(1, pace * (left / exact(bidder["budget"]) / to_come) ** 4) if to_come else math.ceil(pace)
    return on_unit(market, min(exact(bidder["bid"]) * pace, left * exact(market.get("per", 1))), math.floor)


def read(market):
    """The page's space, the cap, and the bidders."""
    room, bidders = exact(market["space"]), []

    def floor(*parts):
        return on_unit(market, max(exact(part.get("reserve", 0)) for part in parts), math.ceil)

    for i, bidder in enumerate(market["bidders"]):
        ads = [Ad(exact(ad["ctr"]), exact(ad["space"]), floor(market, bidder, ad)) for ad in bidder["ads"]]
        ads = [ad for ad in ads if ad.ctr and ad.space <= room]
        bidders.append(Bidder(entered_bid(market, bidder), floor(market, bidder), bidder.get("category", i), ads))
    return room, len(bidders) if market.get("max_ads") is None else market["max_ads"], bidders


def fits(room, cap, bidders, page):
    categories = [bidder.category for bidder, ad in zip(bidders, page, strict=True) if ad.ctr]
    return sum(ad.space for ad in page) <= room and len(set(categories)) == len(categories) <= cap


def worth(bidders, page):
    return sum((bidder.bid - ad.floor) * ad.ctr for bidder, ad in zip(bidders, page, strict=True))


def pages(room, cap, bidders):
    """Every page of ads that are bid above their floors."""
    choices = [[NO_AD, *(ad for ad in bidder.ads if bidder.bid > ad.floor)] for bidder in bidders]
    return [page for page in product(*choices) if fits(room, cap, bidders, page)]


def best_welfare(market):
    room, cap, bidders = read(market)
    bidders = [
        bidder._replace(bid=exact(stated["bid"]), ads=[ad._replace(floor=0) for ad in bidder.ads])
        for bidder, stated in zip(bidders, market["bidders"], strict=True)
    ]
    return max(worth(bidders, page) for page in pages(room, cap, bidders))


def billed(market, bidder, clicks, amount):
    return clicks and clicks * min(on_unit(market, amount / clicks, math.ceil), bidder.bid)


def vcg_payments(market, page):
    """What each pays for this page, which must be a best one."""
    room, cap, bidders = read(market)
    worths = {other: worth(bidders, other) for other in pages(room, cap, bidders)}
    best, payments = max(worths.values()), []
    assert fits(room, cap, bidders, page)
    assert worth(bidders, page) == best
    for i, (bidder, ad) in enumerate(zip(bidders, page, strict=True)):
        without = max(total for other, total in worths.items() if other[i] is NO_AD)
        harm = without - (best - (bidder.bid - ad.floor) * ad.ctr)
        payments.append(billed(market, bidder, ad.ctr, ad.floor * ad.ctr + harm))
    return payments


def vcg_worths(market):
    """What each bidder's ad adds to the best page; of pages that tie, to the one best for the earlier bidders."""
    room, cap, bidders = read(market)
    each = ([worth([b], [ad]) for b, ad in zip(bidders, page, strict=True)] for page in pages(room, cap, bidders))
    return max(each, key=lambda worths: (sum(worths), worths))


def rate(branch, ad):
    return ad.ctr / ad.space if branch in ("bang-per-buck", "stop-at-misfit") else ad.ctr


def greedy_clicks(branch, room, cap, bidders):
    queue = sorted(
        (-bidder.bid * rate(branch, ad), i, ad.space)
        for i, bidder in enumerate(bidders)
        for ad in bidder.ads
        if bidder.bid > 0 and bidder.bid >= bidder.floor
    )
    held = [0] * len(bidders)
    for _, i, space in queue[: 1 if branch == "best-single-ad" else None]:
        if space <= held[i] or (held[i] and branch == "by-value") or (not held[i] and sum(map(bool, held)) >= cap):
            continue
        if sum(held) - held[i] + space <= room:
            held[i] = space
        elif branch == "stop-at-misfit":
            held[i] += room - sum(held)
            break
    return [max((ad.ctr for ad in b.ads if ad.space <= held[i]), default=0) for i, b in enumerate(bidders)]


def greedy(market, branch):
    """Clicks and payments, from the click curve between every two points at which the order can change."""
    room, cap, bidders = read(market)
    clicks, payments = greedy_clicks(branch, room, cap, bidders), []
    scores = {bidder.bid * rate(branch, ad) for bidder in bidders for ad in bidder.ads}

    def clicks_at(i, bid):
        return greedy_clicks(branch, room, cap, [*bidders[:i], bidders[i]._replace(bid=bid), *bidders[i + 1 :]])[i]

    for i, bidder in enumerate(bidders):
        crossings = {score / rate(branch, ad) for score in scores for ad in bidder.ads} if clicks[i] else set()
        points = sorted(point for point in {Fraction(0), bidder.floor, bidder.bid, *crossings} if point <= bidder.bid)
        curve = [(a, b, clicks_at(i, (a + b) / 2)) for a, b in pairwise(points)]
        if market.get("pricing") == "gsp":
            amount = clicks[i] * min([bidder.bid] + [a for a, _, level in curve if level >= clicks[i]])
        else:
            amount = bidder.bid * clicks[i] - sum((b - a) * level for a, b, level in curve)
        payments.append(billed(market, bidder, clicks[i], amount))
    return clicks, payments
