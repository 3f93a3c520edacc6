"""Best-response dynamics in the repeated auctions, where a bidder may gain by reporting another ROI."""

import numpy as np

from benchmarks.autobidding import Request, forecast_of
from mechanisms.autobidding.repeated import sell_in_turn

_ROUNDS = 5
_FACTORS = np.geomspace(1 / 3, 6, 25)


def settled_reports(market: Request, second_price: bool) -> Request:
    """Starting from the truth, each bidder in turn takes the least ROI on a grid that wins her the most value
    within her true ROI. This stops when nobody moves, or after a few rounds, as it need not converge.
    """
    value = np.array([bidder["values"] for bidder in market["bidders"]]).T.copy()
    budget, truth = (np.array([bidder[key] for bidder in market["bidders"]]) for key in ("budget", "roi"))
    (items, count), roi = value.shape, truth.copy()
    start = np.arange(items + 1) * count
    for _ in range(_ROUNDS):
        before = roi.copy()
        for i in range(count):
            bid = value / roi
            bid[:, i] = -1
            rivals = np.argsort(-bid, axis=1, kind="stable")
            bids = np.take_along_axis(bid, rivals, axis=1)
            # Her entry goes in among the others', which stay in order.
            lower, lower_bids = np.roll(rivals, 1, axis=1), np.roll(bids, 1, axis=1)
            best = (-1.0, -roi[i])
            for report in (roi[i], truth[i], *(truth[i] * _FACTORS)):
                ahead = bids >= value[:, i, None] / report
                bidder, ranked = np.where(ahead, rivals, lower).ravel(), np.where(ahead, bids, lower_bids).ravel()
                hers = start[:-1] + ahead.sum(axis=1)
                bidder[hers], ranked[hers] = i, value[:, i] / report
                won, spent, _ = sell_in_turn(start, bidder, ranked, budget, 0.0, second_price)
                worth = value[won[bidder[won] == i] // count, i].sum()
                if worth >= truth[i] * spent[i] * (1 - 1e-12) and (worth > 0 or report == truth[i]):
                    best = max(best, (worth, -report))
            roi[i] = -best[1]
        if (roi == before).all():
            break
    return forecast_of(market, [{"roi": report} for report in roi.tolist()])
