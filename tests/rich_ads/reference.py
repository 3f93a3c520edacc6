"""Slow, obvious rich-ad auctions in exact fractions."""

from itertools import pairwise, product

from tests.support import exact


def read(market):
    """The page's space, the cap, the reserve, the bids, and each bidder's (ctr, space) pairs that can be shown."""
    room = exact(market["space"])
    ads = [
        [(exact(ad["ctr"]), exact(ad["space"])) for ad in bidder["ads"] if ad["ctr"] and exact(ad["space"]) <= room]
        for bidder in market["bidders"]
    ]
    cap = len(ads) if market.get("max_ads") is None else market["max_ads"]
    return room, cap, exact(market.get("reserve", 0)), [exact(bidder["bid"]) for bidder in market["bidders"]], ads


def best_page(room, cap, weights, ads):
    """The best total and its clicks; of pages that tie, the one best for the earlier bidders."""
    choices = [[(0, 0), *hers] if weight > 0 else [(0, 0)] for weight, hers in zip(weights, ads, strict=True)]
    return max(
        (sum(w * ctr for w, (ctr, _) in zip(weights, page, strict=True)), [ctr for ctr, _ in page])
        for page in product(*choices)
        if sum(space for _, space in page) <= room and sum(space > 0 for _, space in page) <= cap
    )


def vcg(market):
    """Clicks and payments of those who bid above the reserve."""
    room, cap, reserve, bids, ads = read(market)
    weights = [bid - reserve for bid in bids]
    best, clicks = best_page(room, cap, weights, ads)
    payments = []
    for i, ctr in enumerate(clicks):
        without, _ = best_page(room, cap, [0 if k == i else w for k, w in enumerate(weights)], ads)
        payments.append(reserve * ctr + without - (best - weights[i] * ctr))
    return clicks, payments


def rate(branch, ctr, space):
    return ctr / space if branch in ("bang-per-buck", "stop-at-misfit") else ctr


def greedy_clicks(branch, room, cap, reserve, bids, ads):
    queue = sorted(
        (-bids[i] * rate(branch, ctr, space), i, space)
        for i, hers in enumerate(ads)
        for ctr, space in hers
        if bids[i] > 0 and bids[i] >= reserve
    )
    held = [0] * len(bids)
    for _, i, space in queue[: 1 if branch == "best-single-ad" else None]:
        if space <= held[i] or (held[i] and branch == "by-value") or (not held[i] and sum(map(bool, held)) >= cap):
            continue
        if sum(held) - held[i] + space <= room:
            held[i] = space
        elif branch == "stop-at-misfit":
            held[i] += room - sum(held)
            break
    return [max((ctr for ctr, space in hers if space <= held[i]), default=0) for i, hers in enumerate(ads)]


def greedy(market, branch):
    """Clicks and payments, from the click curve between every two points at which the order can change."""
    room, cap, reserve, bids, ads = read(market)
    clicks, payments = greedy_clicks(branch, room, cap, reserve, bids, ads), []
    scores = {bids[k] * rate(branch, *ad) for k in range(len(bids)) for ad in ads[k]}
    for i, bid in enumerate(bids):
        crossings = {score / rate(branch, *ad) for score in scores for ad in ads[i]} if clicks[i] else set()
        points = sorted(point for point in {0 * bid, reserve, bid, *crossings} if point <= bid)
        curve = [
            (a, b, greedy_clicks(branch, room, cap, reserve, [*bids[:i], (a + b) / 2, *bids[i + 1 :]], ads)[i])
            for a, b in pairwise(points)
        ]
        if market.get("pricing") == "gsp":
            payments.append(clicks[i] * min([bid] + [a for a, _, level in curve if level >= clicks[i]]))
        else:
            payments.append(bid * clicks[i] - sum((b - a) * level for a, b, level in curve))
    return clicks, payments
