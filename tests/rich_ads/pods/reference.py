"""A video pod by trying every set of ads, in exact fractions."""

import math
from collections import Counter

from tests.rich_ads.reference import entered_bid, on_unit
from tests.support import exact


def floor_of(market, bidder):
    by_length = exact(market.get("reserve_per_second", 0)) * exact(bidder["duration"])
    return on_unit(market, max(exact(market.get("reserve", 0)), exact(bidder.get("reserve", 0)), by_length), math.ceil)


def shares_a_label(bidders):
    labels = [label for bidder in bidders for label in set(bidder.get("labels", ()))]
    return len(set(labels)) < len(labels)


def lacks_a_place(bidders):
    places = Counter(bidder.get("place") for bidder in bidders)
    return max(places["first"], places["last"]) > 1 or places["first"] + places["last"] + places["first-or-last"] > 2


def breaks(market, entrants, chosen=()):
    """Every set of the entrants that keeps the rules. A set that breaks one is not added to."""
    bidders = [market["bidders"][i] for i in chosen]
    too_long = sum(exact(bidder["duration"]) for bidder in bidders) > exact(market["duration"])
    if not (
        too_long or len(chosen) > market.get("max_ads", math.inf) or shares_a_label(bidders) or lacks_a_place(bidders)
    ):
        yield chosen
        for k, i in enumerate(entrants):
            yield from breaks(market, entrants[k + 1 :], (*chosen, i))


def best_welfare(market):
    bids = [exact(bidder["bid"]) / exact(market.get("per", 1)) for bidder in market["bidders"]]
    return max(sum(bids[i] for i in chosen) for chosen in breaks(market, range(len(bids))))


def prices(market, tie_order):
    """By the position of each winner."""
    bidders = market["bidders"]
    bid, floor = [entered_bid(market, b) for b in bidders], [floor_of(market, b) for b in bidders]
    priority = [bidder.get("priority", 0) for bidder in bidders]
    levels = sorted(set(priority), reverse=True)
    totals = {
        chosen: [sum(bid[i] for i in chosen if priority[i] == level) for level in levels]
        for chosen in breaks(market, [i for i in tie_order if bid[i] > 0 and bid[i] >= floor[i]])
    }
    best = max(totals, key=lambda chosen: (totals[chosen], [i in chosen for i in tie_order]))

    def threshold(i):
        without, level = max(total for chosen, total in totals.items() if i not in chosen), levels.index(priority[i])
        return max(without[level] - totals[best][level] + bid[i], floor[i])

    return {i: threshold(i) if market.get("pricing") == "second-price" else bid[i] for i in best}


def running_order(market, winners, tie_order):
    bidders = market["bidders"]
    by_bid = sorted(winners, key=lambda i: (-entered_bid(market, bidders[i]), tie_order.index(i)))
    wanting = {p: [i for i in by_bid if bidders[i].get("place", "any") == p] for p in ("first", "last", "any")}
    either = [i for i in by_bid if bidders[i].get("place") == "first-or-last"]
    first = wanting["first"] or either[:1]
    return first + wanting["any"] + (wanting["last"] or [i for i in either if i not in first])
