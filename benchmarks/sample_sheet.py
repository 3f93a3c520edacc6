"""`python -m benchmarks.sample_sheet` writes the sample bid sheet and query log that ship with the package."""

import random
from collections import Counter
from itertools import product
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "app" / "static" / "sample"
QUERIES = 5_000

# Each trade has its usual bid, and the share of the day at which its searches peak.
_TRADES = {
    "Coffee": (0.6, 0.15, ["coffee beans", "espresso machine", "milk frother", "cold brew", "coffee grinder"]),
    "Cycles": (0.9, 0.4, ["city bike", "bike helmet", "bike repair", "cargo bike", "bike lights"]),
    "Outdoor": (1.2, 0.6, ["hiking boots", "rain jacket", "two person tent", "trail shoes", "sleeping bag"]),
    "Travel": (2.0, 0.85, ["weekend break", "night train", "lake cabin", "travel insurance", "city hotel"]),
}
_BRANDS = ["Ambrel", "Bexley Row", "Corvane", "Dunmoor", "Elkwick", "Fennow", "Garrowby", "Hollin", "Isterly"]


def files(seed: int = 1) -> dict[str, str]:
    """Invented advertisers, most of whom could spend their budgets several times over."""
    rng = random.Random(seed)
    keywords = [(word, usual, peak, rank) for usual, peak, words in _TRADES.values() for rank, word in enumerate(words)]
    queries = []
    for k in range(QUERIES):
        weights = [(1.1 - abs(k / QUERIES - peak)) ** 2 / (rank + 2) for _, _, peak, rank in keywords]
        queries.append(rng.choices(keywords, weights)[0][0])
    searches = Counter(queries)

    lines = ["Bidder,Keyword,Bid,Budget"]
    for brand, trade in product(_BRANDS, _TRADES):
        usual, _, words = _TRADES[trade]
        elsewhere = [(word, price / 2) for word, price, _, _ in keywords if word not in words]
        wanted = [(word, usual) for word in rng.sample(words, rng.randint(2, 5))] + rng.sample(elsewhere, 2)
        keenness = rng.uniform(0.6, 1.5)
        bids = {word: round(price * keenness * rng.uniform(0.8, 1.25), 2) for word, price in wanted}
        reach = sum(bid * searches[word] for word, bid in bids.items())
        budget = 5 * max(2, round(reach * rng.uniform(0.03, 0.16) / 5))
        lines += [f"{brand} {trade},{word},{bid:.2f},{budget}" for word, bid in bids.items()]
    return {"bids.csv": "\n".join(lines) + "\n", "queries.txt": "\n".join(queries) + "\n"}


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
