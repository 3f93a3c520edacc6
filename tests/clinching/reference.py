"""The clinching auctions as the paper states them: an LP for every sale, and ranks by enumeration."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np

from tests.support import dense_lp, exact


def slot_rows(alpha, bidders):
    """Rows over the shares x[i, j]: each slot's total, each bidder's slots, and each bidder's clicks."""
    eye, ones = np.eye(bidders), np.ones(len(alpha))
    return np.kron(np.ones(bidders), np.eye(len(alpha))), np.kron(eye, ones), np.kron(eye, alpha)


def sell(alpha, kappa, won, demand, i):
    """Algorithm 2: the fewest further clicks that bidder i gets when every slot is sold."""
    slots, held, clicks = slot_rows(alpha, len(kappa))
    low = np.concatenate([np.ones(len(alpha)), kappa, won - 1e-11])
    high = np.concatenate([np.ones(len(alpha)), kappa, won + demand + 1e-11])
    matrix = np.vstack([slots, held, clicks])
    return max(-dense_lp(-clicks[i], np.vstack([matrix, -matrix]), np.concatenate([high, -low]), 1.0) - won[i], 0)


def read_slots(market):
    kappa = np.array([b["max_slots"] if b["bid"] else 0 for b in market["bidders"]], float)
    searches = sum(keyword["searches"] for keyword in market["keywords"])
    alpha = sorted((slot["ctr"] * searches for slot in market["slots"]), reverse=True)
    return np.array((alpha + [0.0] * int(kappa.sum()))[: int(kappa.sum())]), kappa


def clock_prices(market):
    """Every price up to 10. A clock of digits starts so low that what sells there is all but free."""
    if digits := market.get("price_digits"):
        wholes = range(10 ** (digits - 1), 10**digits)
        return [
            0,
            1e-9,
            2e-9,
            *(whole * Fraction(10) ** (power - digits) for power in range(-1, 3) for whole in wholes),
        ]
    return [count * exact(market["price_step"]) for count in range(int(10 / market["price_step"]))]


def with_seller(market):
    """The market with its reserve as a last bidder."""
    reserve = next(price for price in clock_prices(market) if price >= exact(market.get("reserve", 0)))
    seller = {"id": "seller", "bid": float(reserve), "budget": 1e3, "max_slots": len(market["slots"])}
    return market | {"bidders": [*market["bidders"], seller]}


def slots_auction(market):
    market = with_seller(market)
    alpha, kappa = read_slots(market)
    prices, bidders = clock_prices(market), market["bidders"]
    steps = [sum(price <= exact(b["bid"]) for price in prices) - 1 for b in bidders]
    won, paid, demand = np.zeros(len(kappa)), np.zeros(len(kappa)), np.full(len(kappa), np.inf)
    active, now = [i for i in reversed(range(len(kappa))) if kappa[i]], 0
    while won.sum() < alpha.sum() - 1e-8:
        for i in sorted(active, key=lambda i: steps[i] > now):
            sale = sell(alpha, kappa, won, demand, i)
            won[i] += sale
            paid[i] += sale * float(prices[now])
            demand[i] = max(bidders[i]["budget"] - paid[i], 0) / float(prices[now + 1]) if steps[i] > now else 0
        active, now = [i for i in active if steps[i] > now], now + 1
    return won[:-1], paid[:-1]


def best_pareto_gain(market, won, paid):
    """The most that welfare can rise with no bidder worse off, no budget passed, and no less revenue."""
    alpha, kappa = read_slots(market)
    bid, budget = (np.array([b[key] for b in market["bidders"]], float) for key in ("bid", "budget"))
    won, paid = np.array(won), np.array(paid)
    n, shift = len(bid), 1000.0  # Payments may be negative, so the variables are payment + shift.
    slots, held, clicks = slot_rows(alpha, n)
    worth = bid[:, None] * clicks
    matrix = np.block(
        [
            [slots, np.zeros((len(alpha), n))],
            [held, np.zeros((n, n))],
            [-worth, np.eye(n)],
            [np.zeros((1, worth.shape[1])), -np.ones((1, n))],
        ]
    )
    high = np.concatenate(
        [np.ones(len(alpha)), kappa, paid - bid * won + shift + 1e-9, [-paid.sum() - n * shift + 1e-9]]
    )
    bounds = np.concatenate([np.ones(worth.shape[1]), budget + shift])
    return dense_lp(np.concatenate([worth.sum(axis=0), np.zeros(n)]), matrix, high, bounds) - bid @ won


def slot_counts(market):
    """Every vector of slots per bidder that some allocation gives."""
    bidders, choices = market["bidders"], []
    for keyword in market["keywords"]:
        keen = [i for i, b in enumerate(bidders) if keyword["id"] in b["keywords"] and b["bid"]]
        choices.append([group for size in range(keyword["slots"] + 1) for group in combinations(keen, size)])
    return {tuple(sum(i in group for group in groups) for i in range(len(bidders))) for groups in product(*choices)}


def interests_auction(market):
    bidders, counts = market["bidders"], slot_counts(market)
    everyone = range(len(bidders))

    def rank(caps):
        return max(sum(count) for count in counts if all(count[i] <= caps[i] for i in everyone))

    won, paid, price = [0] * len(bidders), [Fraction(0)] * len(bidders), exact(market.get("reserve", 0))
    demand = [len(b["keywords"]) if b["bid"] and exact(b["bid"]) >= price else 0 for b in bidders]
    if price:
        demand = [min(wanted, exact(b["budget"]) // price) for wanted, b in zip(demand, bidders, strict=True)]
    while True:
        for i in everyone:
            caps = [won[k] + demand[k] for k in everyone]
            sale = rank(caps) - rank([*caps[:i], won[i], *caps[i + 1 :]])
            won[i], demand[i], paid[i] = won[i] + sale, demand[i] - sale, paid[i] + sale * price
        events = [(exact(bidders[i]["bid"]), 0, -i) for i in everyone if demand[i]]
        events += [((exact(bidders[i]["budget"]) - paid[i]) / demand[i], 1, -i) for i in everyone if demand[i]]
        if not events:
            return won, paid
        price, by_budget, i = min(events)
        demand[-i] = demand[-i] - 1 if by_budget else 0
