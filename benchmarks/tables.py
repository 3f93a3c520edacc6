"""Tables: a frame of 1,000,000 bids against a sort, a log of auctions against pandas, and how both grow."""

import multiprocessing
import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas
import pyarrow as pa
from pyarrow import csv

import mechanisms
from benchmarks.auction_log import auction_log
from benchmarks.measure import Figure, duration, in_turn, peak_megabytes, seconds
from mechanisms.tables import Table

NAME = "knapsack-deferred-acceptance"


def frames(bidders: int, items: int, each: int = 1000) -> dict[str, Any]:
    """The knapsack benchmark's kind of market, as a long sheet with text ids and the budget on every row."""
    rng = np.random.default_rng(0)
    price = rng.uniform(0.1, 2, items).round(2)
    item_ids, bidder_ids = (np.array([f"{tag}{k}" for k in range(n)]) for tag, n in (("i", items), ("b", bidders)))
    item = np.concatenate([rng.choice(items, each, replace=False) for _ in range(bidders)])
    budget = (rng.uniform(0.5, 1.5, bidders) * price.sum() / bidders).round(2)
    bids = {
        "bidder": bidder_ids.repeat(each),
        "item": item_ids[item],
        "value": (price[item] * rng.uniform(1, 3, len(item))).round(4),
        "budget": budget.repeat(each),
    }
    return {"items": pandas.DataFrame({"id": item_ids, "price": price}), "bidders": pandas.DataFrame(bids)}


def clear_csv(files: dict[str, bytes]) -> None:
    mechanisms.run(NAME, {name: Table(data, f"{name}.csv") for name, data in files.items()} | {"seed": 0})


def write_log(path: Path, auctions: int, products: int, campaigns: int) -> Path:
    log = pa.Table.from_pandas(auction_log(auctions, 100, products, campaigns))
    csv.write_csv(log, path, csv.WriteOptions(quoting_style="none", quoting_header="none"))
    return path


def clear_log(path: Path) -> None:
    mechanisms.run("position-stream", {"bidders": mechanisms.read_table(path), "slots": 3, "seed": 0})


def first_call(least: Path, path: Path) -> float:
    """The seconds that a log takes in a new process, once the `least` has loaded the code."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), clear_log, (least,)) as pool:
        return pool.submit(seconds, partial(clear_log, path), 0).result()


def figures() -> Iterator[Figure]:
    yield from bid_sheets()
    with TemporaryDirectory() as folder:
        yield from logs(Path(folder))


def logs(folder: Path) -> Iterator[Figure]:
    log = write_log(folder / "log.csv", 10_000, 1_000, 80)
    call, reading = in_turn(partial(clear_log, log), partial(pandas.read_csv, log), 9)
    basis = f"{duration(call)} against {duration(reading)}; 10,000 auctions of 100, and 1,000 products in 80 campaigns"
    name = "`position-stream` on a CSV log of 1,000,000 rows, from the file to the outcome"
    yield Figure(name, call / reading, "x `pandas.read_csv`", basis, at_most=5)

    large, least = write_log(folder / "large.csv", 100_000, 10_000, 800), write_log(folder / "least.csv", 1, 100, 8)
    name = "Ten times the rows and products of that log"
    high, low = map(
        statistics.median, zip(*((first_call(least, large), first_call(least, log)) for _ in range(3)), strict=True)
    )
    yield Figure(
        f"{name}, in new processes", high / low, "x the time", f"{duration(high)} against {duration(low)}", at_most=12
    )
    high, low = in_turn(partial(clear_log, large), partial(clear_log, log), 3)
    basis = f"{duration(high)} against {duration(low)}; only the smaller fits in memory that the allocator has kept"
    yield Figure(f"{name}, called again and again", high / low, "x the time", basis, at_most=12)
    idle, low, high = (peak_megabytes(clear_log, path) for path in (least, log, large))
    basis = f"{high - idle:,.0f} MB against {low - idle:,.0f} MB at the peak, above the {idle:,.0f} MB of one auction"
    yield Figure(name, (high - idle) / (low - idle), "x the memory", basis, at_most=12)


def bid_sheets() -> Iterator[Figure]:
    large, small = frames(1000, 100_000), frames(100, 10_000)
    sort = partial(np.argsort, np.random.default_rng(0).random(1_000_000), kind="stable")
    call, sorting = in_turn(partial(mechanisms.run, NAME, large | {"seed": 0}), sort, 9)
    basis = f"{duration(call)} against {duration(sorting)}; 1,000 bidders and 100,000 items, with text ids"
    yield Figure(f"`{NAME}` on a frame of 1,000,000 bids, a whole call", call / sorting, "argsorts", basis, at_most=4)

    files = [{name: frame.to_csv(index=False).encode() for name, frame in market.items()} for market in (large, small)]
    high, low = in_turn(partial(clear_csv, files[0]), partial(clear_csv, files[1]), 7)
    basis = f"{duration(high)} for 1,000,000 rows against {duration(low)}; `{NAME}`, from bytes to the outcome"
    yield Figure("Ten times the rows of a CSV file", high / low, "x the time", basis, at_most=13)
