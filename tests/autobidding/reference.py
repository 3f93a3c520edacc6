"""The auto-bidding auctions, written out item by item."""

import math
import random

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


def alpha(bidder, item, normal):
    score = {"weight": 1} | bidder | bidder.get("groups", {}).get(item.get("group"), {})
    return max(0, score["weight"] + score.get("spread", 0.05 * score["weight"]) * normal)


def rank_score(market):
    """Algorithm 1 with the margin for ties. Returns each bidder's value, payment and critical ROI."""
    bidders, beta, power = market["bidders"], market["beta"], market["family"] == "power"
    normals = iter(Draws(market["seed"]).normals("rank scores", 100))
    scores = [
        [
            v and v * alpha(b, item, next(normals)) * (b["roi"] ** -beta if power else math.exp(-beta * b["roi"]))
            for v, item in zip(b["values"], market["items"], strict=True)
        ]
        for b in bidders
    ]
    scores = [[score * (b["budget"] > 0) for score in row] for row, b in zip(scores, bidders, strict=True)]
    results = []
    for i, b in enumerate(bidders):
        won = []
        for j, score in enumerate(scores[i]):
            bar = max([0] + [row[j] * (1.000001 if k < i else 1) for k, row in enumerate(scores) if k != i])
            if score and score >= bar * (1 - 1e-14):
                lead = max(score / bar, 1) if bar else math.inf
                won.append(
                    (b["roi"] * lead ** (1 / beta) if power else b["roi"] + math.log(lead) / beta, b["values"][j])
                )
        critical = max([0] + [min(r, sum(v for other, v in won if other >= r) / b["budget"]) for r, _ in won])
        value = critical * b["budget"] if b["roi"] <= critical else sum(v for _, v in won)
        results.append((value, min(value / b["roi"], b["budget"]), critical))
    return results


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
