"""The auto-bidding auctions, written out item by item."""

import math
import random
from itertools import pairwise

from mechanisms.core.numeric.draws import Draws
from tests.support import exact


def markets(count, **fixed):
    """Few different numbers, so that scores tie often."""
    rng = random.Random(count)
    for seed in range(count):
        items = [{"id": f"i{j}"} for j in range(rng.randint(1, 5))]
        bidders = [
            {
                "id": str(i),
                "budget": rng.choice([0, 0.5, 1, 2, 3, 8]),
                "roi": rng.choice([1, 1.5, 2, 3]),
                "values": [rng.choice([0, 1, 2, 3, 4]) for _ in items],
            }
            | fixed
            for i in range(rng.randint(1, 4))
        ]
        yield {"items": items, "bidders": bidders, "seed": seed}


def curve(rng):
    """Often with flat pieces, and with points at the ROIs that `markets` use."""
    rois = sorted(rng.sample([0.5, 1, 1.1, 1.5, 2, 2.5, 3, 4, 7], rng.randint(1, 6)))
    scores = sorted(rng.choices([0.1, 0.2, 0.3, 0.4, 0.6, 1.2], k=len(rois)), reverse=True)
    return [{"roi": roi, "score": score} for roi, score in zip(rois, scores, strict=True)]


def with_curves(market):
    """A curve or a family on the market, and on some bidders a curve of their own."""
    rng = random.Random(market["seed"])
    shared = rng.choice([{"curve": curve(rng)}] * 3 + [{"family": "power", "beta": 1}, {"beta": 0.5}])
    own = [{"curve": curve(rng)} if rng.random() < 0.4 else {} for _ in market["bidders"]]
    return (
        market | shared | {"bidders": [bidder | fields for bidder, fields in zip(market["bidders"], own, strict=True)]}
    )


def with_tiers(market):
    rng = random.Random(-market["seed"] - 10**6)
    tiers = [{}, {"tier": 0}, {"tier": 1}, {"tier": 1}, {"tier": 40}]
    return market | {"bidders": [bidder | rng.choice(tiers) for bidder in market["bidders"]]}


def alpha(bidder, item, normal):
    score = {"weight": 1} | bidder | bidder.get("groups", {}).get(item.get("group"), {})
    return max(0, score["weight"] + score.get("spread", 0.05 * score["weight"]) * normal)


def falling_function(market, bidder):
    """Her factor at an ROI, and the highest ROI at which it is still at least a number above 0."""
    beta = market.get("beta", 0.03)
    points = [(exact(p["roi"]), exact(p["score"])) for p in bidder.get("curve") or market.get("curve") or []]
    if not points and market.get("family") == "power":
        return lambda roi: float(roi) ** -beta, lambda factor: float(factor) ** (-1 / beta)
    if not points:
        return lambda roi: math.exp(-beta * roi), lambda factor: -math.log(factor) / beta

    def at(roi):
        for (left, high), (right, low) in pairwise(points):
            if left <= roi <= right:
                return high + (low - high) * (roi - left) / (right - left)
        return points[0 if roi < points[0][0] else -1][1]

    def inverse(factor):
        factor = next((score for _, score in points if math.isclose(score, factor, rel_tol=1e-14)), factor)
        for (left, high), (right, low) in pairwise(points):
            if high >= factor > low:
                return left + (right - left) * (high - factor) / (high - low)
        return math.inf

    return at, inverse


def rank_score(market):
    """Algorithm 1 with the margin for ties, run for each tier in turn on what is left.

    Returns each bidder's value, payment and critical ROI; and the shares sold.
    """
    bidders, items = market["bidders"], market["items"]
    normals = iter(Draws(market["seed"]).normals("rank scores", 100))
    alphas = [
        [v and alpha(b, item, next(normals)) for v, item in zip(b["values"], items, strict=True)] for b in bidders
    ]
    factor = [falling_function(market, b)[0](exact(b["roi"])) for b in bidders]
    results, shares, rest = [(0, 0, 0)] * len(bidders), {}, [1.0] * len(items)
    for tier in sorted({b.get("tier", 0) for b in bidders}):
        rest = [share * (share > 1e-12) for share in rest]
        worth = {
            i: [v * share for v, share in zip(b["values"], rest, strict=True)]
            for i, b in enumerate(bidders)
            if b.get("tier", 0) == tier and b["budget"]
        }
        for i in worth:
            budget, roi, won = bidders[i]["budget"], bidders[i]["roi"], []
            for j, value in enumerate(worth[i]):
                scores = {k: worth[k][j] * alphas[k][j] * factor[k] for k in worth}
                bar = max([0] + [score * (1.000001 if k < i else 1) for k, score in scores.items() if k != i])
                if scores[i] and scores[i] >= bar * (1 - 1e-14):
                    inverse = falling_function(market, bidders[i])[1]
                    won.append((max(inverse(bar / (value * alphas[i][j])), roi) if bar else math.inf, j))
            total = {r: sum(worth[i][j] for other, j in won if other >= r) for r, _ in won}
            critical = max([0] + [min(r, total[r] / budget) for r, _ in won])
            room = value = critical * budget if roi <= critical else sum(worth[i][j] for _, j in won)
            results[i] = (value, min(value / roi, budget), critical)
            for _, j in sorted(won, key=lambda win: -float(f"{float(win[0]):.11g}")):
                if room > 1e-12:
                    shares[bidders[i]["id"], items[j]["id"]] = sold = rest[j] * min(room / worth[i][j], 1)
                    room, rest[j] = room - worth[i][j], rest[j] - sold
    return results, shares


def repeated(market, second_price):
    bidders, reserve = market["bidders"], exact(market["reserve"])
    left, winners = [exact(b["budget"]) for b in bidders], {}
    for j in range(len(market["items"])):
        bids = [(exact(b["values"][j]) / exact(b["roi"]), i) for i, b in enumerate(bidders) if left[i]]
        bids = sorted(((bid, i) for bid, i in bids if bid and bid >= reserve), key=lambda pair: -pair[0])
        for (bid, i), (below, _) in zip(bids, [*bids[1:], (reserve, None)], strict=False):
            if (price := below if second_price else bid) <= left[i]:
                left[i], winners[str(i), f"i{j}"] = left[i] - price, 1
                break
    return winners, [float(exact(b["budget"]) - rest) for b, rest in zip(bidders, left, strict=True)]
