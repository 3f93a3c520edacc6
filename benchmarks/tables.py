"""Tables: a frame of bids against a sort, a log against pandas, a sample against an Arrow scan, and how they grow."""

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
import pyarrow.compute as pc
from pyarrow import csv, dataset, parquet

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


def write_parts(folder: Path, files: int) -> Path:
    """A day in Parquet files of 1,000,000 rows: 50,000 auctions of 20, with long ids and times in microseconds."""
    log = pa.Table.from_pandas(auction_log(50_000, 20, 1_000, 80))
    folder.mkdir()
    for k in range(files):
        rng, step = np.random.default_rng(k), 86_400 * 10**6 // files
        ids = pa.array([f"{high:016x}{low:016x}" for high, low in rng.integers(0, 2**63, (50_000, 2)).tolist()])
        times = np.datetime64("2026-03-02", "us") + k * step + np.sort(rng.integers(0, step, 50_000))
        part = log.set_column(0, "auction", ids.take(np.arange(50_000).repeat(20)))
        part = part.set_column(1, "time", pa.array(times.repeat(20)))
        part = part.set_column(6, "budget", pc.multiply(log["budget"], 30))
        parquet.write_table(part, folder / f"part-{k:02}.parquet")
    return folder


def scan(folder: Path) -> None:
    for _ in dataset.dataset(folder).to_batches():
        pass


def clear_log(path: Path, sample: float = 1) -> None:
    mechanisms.run("position-stream", {"bidders": mechanisms.read_table(path, sample=sample), "slots": 3, "seed": 0})


def first_call(least: Path, path: Path) -> float:
    """The seconds that a log takes in a new process, once the `least` has loaded the code."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), clear_log, (least,)) as pool:
        return pool.submit(seconds, partial(clear_log, path), 0).result()


def figures() -> Iterator[Figure]:
    yield from bid_sheets()
    with TemporaryDirectory() as folder:
        yield from logs(Path(folder))
    with TemporaryDirectory() as folder:
        yield from samples(write_parts(Path(folder) / "day", 30))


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
    size = large.stat().st_size / 1e6
    basis = f"{high - idle:,.0f} MB above that of one auction, for a file of {size:,.0f} MB"
    yield Figure(
        "The peak memory for that log of 10,000,000 rows", (high - idle) / size, "x its size", basis, at_most=4
    )


def samples(day: Path) -> Iterator[Figure]:
    name = "A `sample` of 1% of 30,000,000 rows in 30 Parquet files"
    call, scanning = in_turn(partial(clear_log, day, 0.01), partial(scan, day), 3)
    basis = f"{duration(call)} from the files to the outcome, against {duration(scanning)} to read every batch"
    yield Figure(name, call / scanning, "x an Arrow scan", basis, at_most=5)
    high, low = peak_megabytes(clear_log, day, 0.01), peak_megabytes(clear_log, day / "part-0[012].parquet", 0.1)
    yield Figure(f"{name}, at its peak", high, "MB", "the whole process", at_most=1000)
    basis = f"{high:,.0f} MB against {low:,.0f} MB for 10% of 3 files; the allocator's noise is some percent"
    yield Figure("Ten times the rows, sampled to the same size", high / low, "x the memory", basis, at_most=1.1)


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
