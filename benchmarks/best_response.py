"""Best-response dynamics in the repeated auctions, where a bidder may gain by reporting another ROI."""

import numpy as np

from benchmarks.autobidding import Request, forecast_of
from mechanisms.autobidding.repeated import KEEP_ORDER, sell_in_turn

_ROUNDS = 5
_FACTORS = np.geomspace(1 / 3, 6, 25)


def settled_reports(market: Request, second_price: bool) -> Request:
    """Starting from the truth, each bidder in turn takes the least ROI on a grid that wins her the most value
    within her true ROI. This stops when nobody moves, or after a few rounds, as it need not converge.
    """
    value = np.array([bidder["values"] for bidder in market["bidders"]]).T.copy()
    budget, truth = (np.array([bidder[key] for bidder in market["bidders"]]) for key in ("budget", "roi"))
    (items, count), roi = value.shape, truth.copy()
    arrivals, start, bidder = np.arange(items), np.arange(items + 1) * count, np.tile(np.arange(count), items)
    for _ in range(_ROUNDS):
        before = roi.copy()
        for i in range(count):
            bid = value / roi
            bid[:, i] = -1
            rivals = np.argsort(-bid, axis=1, kind="stable") + start[:-1, None]
            # Her entry goes in among the others', which stay in order.
            bids, lower = bid.ravel()[rivals], np.roll(rivals, 1, axis=1)
            best = (-1.0, -roi[i])
            for report in (roi[i], truth[i], *(truth[i] * _FACTORS)):
                bid[:, i] = value[:, i] / report
                ahead = bids >= bid[:, i, None]
                ranked = np.where(ahead, rivals, lower).ravel()
                ranked[start[:-1] + ahead.sum(axis=1)] = start[:-1] + i
                wins, spent, _ = sell_in_turn(
                    arrivals, start, ranked, bidder, bid.ravel(), budget, 0.0, second_price, KEEP_ORDER
                )
                worth = value[:, i] @ wins[i::count]
                if worth >= truth[i] * spent[i] * (1 - 1e-12) and (worth > 0 or report == truth[i]):
                    best = max(best, (worth, -report))
            roi[i] = -best[1]
        if (roi == before).all():
            break
    return forecast_of(market, [{"roi": report} for report in roi.tolist()])
