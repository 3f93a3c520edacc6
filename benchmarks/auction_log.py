"""A marketplace's log, with a row for each auction and candidate. Run as a module, it writes the sample log."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas

_SELLERS = "Acme Bolt Cora Dune Echo Fern Gala Halo Iris Jade Kilo Luna".split()  # noqa: SIM905


def auction_log(auctions: int, candidates: int, products: int, campaigns: int, seed: int = 0) -> pandas.DataFrame:
    """Each product has one bid, and a quality that changes with the auction. About half of the budgets bind."""
    rng = np.random.default_rng(seed)
    campaign = np.sort(np.append(np.arange(campaigns), rng.integers(0, campaigns, products - campaigns)))
    bid = np.maximum(rng.lognormal(-0.2, 0.6, products).round(2), 0.05)
    appeal = rng.lognormal(-2, 0.3, products)
    # Steps of at most products / candidates, so that no product stands in one auction twice.
    steps = rng.integers(1, products // candidates + 1, (auctions, candidates))
    product = rng.permutation(products)[(rng.integers(0, products, (auctions, 1)) + steps.cumsum(1)) % products]
    quality = np.clip(appeal[product] * rng.lognormal(0, 0.5, product.shape), 0.001, 0.9).round(3)

    top_three = np.argsort(-bid[product] * quality, axis=1)[:, :3]
    worth = np.take_along_axis(bid[product] * quality, top_three, 1) * [1, 0.5, 0.25][: top_three.shape[1]]
    could_spend = np.bincount(campaign[np.take_along_axis(product, top_three, 1)].ravel(), worth.ravel(), campaigns)
    budget = np.ceil(could_spend * rng.lognormal(-0.4, 0.7, campaigns) + 3).astype(np.int64)

    sellers = np.array([_SELLERS[k] if campaigns <= len(_SELLERS) else f"seller{k}" for k in range(campaigns)], object)
    number = np.arange(products) - np.searchsorted(campaign, campaign) + 1
    names = np.array([f"{seller.lower()}-{k}" for seller, k in zip(sellers[campaign], number, strict=True)], object)
    seconds = np.sort(rng.integers(0, 86_400, auctions)).astype("timedelta64[s]")
    times = np.datetime_as_string(np.datetime64("2026-03-02") + seconds).astype(object)
    product = product.ravel()
    return pandas.DataFrame(
        {
            "auction": np.array([f"a{k + 1}" for k in range(auctions)], object).repeat(candidates),
            "time": times.repeat(candidates),
            "campaign": sellers[campaign[product]],
            "bidder": names[product],
            "bid": bid[product],
            "quality": quality.ravel(),
            "budget": budget[campaign[product]],
        }
    )


def as_bidders(log: pandas.DataFrame) -> list[dict[str, Any]]:
    """The same log as the `bidders` of a JSON request. Its `queries` are the auctions."""
    return [
        {
            "id": name,
            "campaign": rows["campaign"].iloc[0],
            "budget": int(rows["budget"].iloc[0]),
            "values": dict(zip(rows["auction"], rows["bid"].tolist(), strict=True)),
            "qualities": dict(zip(rows["auction"], rows["quality"].tolist(), strict=True)),
        }
        for name, rows in log.groupby("bidder", sort=False)
    ]


if __name__ == "__main__":
    auction_log(1_000, 5, 36, 12, seed=1).to_csv(Path(__file__).parents[1] / "app/static/sample/log.csv", index=False)
