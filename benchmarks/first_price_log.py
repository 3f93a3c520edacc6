"""A first-price log whose truth is known. Run as a module, it writes that sample.

In each segment, n bidders draw their values evenly from 0 to a top. Theory then has each bid (n - 1) / n of her value.
"""

from pathlib import Path

import numpy as np
import pandas

SEGMENTS = {
    "search": (3.0, ("acme", "bolt", "cora")),
    "product": (2.4, ("acme", "dune")),
    "home": (1.0, ("bolt", "echo")),
}
"""Each one's top value, and its bidders."""
_AMPLE_BUDGET = 5_000


def first_price_log(auctions: int = 6_000, seed: int = 1) -> pandas.DataFrame:
    """The column `value` holds the truth, which a real log lacks."""
    rng, rows = np.random.default_rng(seed), []
    for auction, segment in enumerate(rng.choice(list(SEGMENTS), auctions).tolist(), 1):
        top, bidders = SEGMENTS[segment]
        for bidder, value in zip(bidders, (top * rng.random(len(bidders))).tolist(), strict=True):
            bid = max(round(value * (len(bidders) - 1) / len(bidders), 2), 0.01)
            rows.append((auction, segment, bidder, bid, _AMPLE_BUDGET, value))
    return pandas.DataFrame(rows, columns=["auction", "segment", "bidder", "bid", "budget", "value"])


if __name__ == "__main__":
    sample = Path(__file__).parents[1] / "app/static/sample/first-price.csv"
    first_price_log().drop(columns="value").to_csv(sample, index=False)
