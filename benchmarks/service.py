"""The running service, with logs and metrics on: throughput, start-up, isolation and endurance."""

import itertools
import random
import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import orjson

from app.jobs.quick import quick_answer
from benchmarks import knapsack, rich_ads
from benchmarks.load import Load, apply, burst, post
from benchmarks.measure import Figure, duration, seconds
from benchmarks.servers import NGINX, ROOT, Server, behind_nginx, free_port, listening, serving
from benchmarks.small_bodies import SmallBody, known_worst, small_bodies
from mechanisms.catalogue import CATALOGUE

_PAGE = orjson.dumps(rich_ads.market())
_SMALL = post("/auctions/rich-ads-vcg", _PAGE)


def _throughput() -> Iterator[Figure]:
    port, bare_port, empty = free_port(), free_port(), post("/empty", _PAGE)
    ours = [sys.executable, "-m", "benchmarks.empty_app", "serve", "--port", str(port)]
    theirs = [sys.executable, "-m", "uvicorn", "benchmarks.empty_app:bare", "--port", str(bare_port), "--no-access-log"]
    with listening(ours, port, cwd=ROOT) as server, listening(theirs, bare_port, cwd=ROOT) as bare:
        for name in ("rich-ads-vcg", "rich-ads-greedy"):
            # Turn about, so that a noisy moment on the machine touches all.
            auction = post(f"/auctions/{name}", _PAGE)
            rounds = [
                [burst(server.port, auction, 1000), burst(server.port, empty, 2000), burst(bare.port, empty, 3000)]
                for _ in range(21)
            ]
            for k, where, target in (
                (1, "on the same server", 35),
                (2, "in a bare server with no logs or metrics", None),
            ):
                loads = sorted(rounds, key=lambda found: found[0].rate / found[k].rate)[10]
                label, basis = f"`{name}` over HTTP, against an empty route {where}", f"{loads[0]}; empty {loads[k]}"
                yield Figure(label, 100 * loads[0].rate / loads[k].rate, "% of its rate", basis, at_least=target)


def _batches(server: Server) -> Figure:
    batch = post("/auctions/rich-ads-vcg/batch", (_PAGE + b"\n") * 10_000)
    rates = [
        (10_000 / apply(server.port, iter([batch]), 1).seconds, burst(server.port, _SMALL, 4000).rate) for _ in range(5)
    ]
    lines, singles = sorted(rates, key=lambda pair: pair[0] / pair[1])[2]
    basis = f"{lines:,.0f} auctions/s against {singles:,.0f}"
    return Figure("A batch against single requests", lines / singles, "x the rate", basis, at_least=2)


def _isolation(server: Server) -> Figure:
    large = post(f"/auctions/{knapsack.NAME}", orjson.dumps(knapsack.market(1000, 100_000)))
    with ThreadPoolExecutor() as pool:
        heavy = pool.submit(apply, server.port, iter([large]), 1)
        small = apply(server.port, itertools.takewhile(lambda _: not heavy.done(), itertools.repeat(_SMALL)), 4)
    assert {*heavy.result().statuses, *small.statuses} == {200}
    basis = f"{len(small.waits):,} requests in its {duration(heavy.result().seconds)}: {small}"
    return Figure(
        "The longest wait beside an auction of 1,000,000 bids", 1e3 * max(small.waits), "ms", basis, at_most=250
    )


def _server_seconds(server: Server, request: bytes, count: int, connections: int = 1) -> float:
    """The processor time of the server process for each, without its solvers'."""
    before = _processor_seconds(server)
    load = apply(server.port, itertools.repeat(request, count), connections)
    assert max(load.statuses) < 500 and min(load.statuses) >= 200
    return (_processor_seconds(server) - before) / count


def _processor_seconds(server: Server) -> float:
    if sys.platform == "linux":  # This is the process's own clock. What psutil reads counts in hundredths.
        return time.clock_gettime(~server.process.pid << 3 | 2)
    return sum(server.family()[0].cpu_times()[:2])


def _seconds_in_process(body: SmallBody) -> float:
    return min(seconds(partial(quick_answer, body.mechanism, body.data), 0) for _ in range(2))


def _small_bodies(server: Server) -> Figure:
    """All are timed in this process, and the dearest go over HTTP with those that are known to be dear."""
    bodies = sorted(small_bodies(), key=_seconds_in_process)
    costs = {}
    for body in [*bodies[-10:], *known_worst()]:
        request = post(f"/auctions/{body.mechanism}{body.query}", body.data, gzipped=body.gzipped)
        rounds = [(_server_seconds(server, request, 1), _server_seconds(server, _SMALL, 160, 16)) for _ in range(5)]
        costs[f"`{body.mechanism}`: {body.label}"] = sorted(rounds, key=lambda pair: pair[0] / pair[1])[2]
    label, (worst, usual) = max(costs.items(), key=lambda found: found[1][0] / found[1][1])
    basis = f"{duration(worst)} against {duration(usual)}; the dearest of {len(bodies):,} is {label}"
    return Figure("The server process's time on a body of up to 64 KB", worst / usual, "usual calls", basis, at_most=50)


def _mixed(rng: random.Random) -> bytes:
    """Any mechanism's example: now and then cut short, batched, audited, or with new priors to fill the caches."""
    entry, chance = rng.choice(list(CATALOGUE.values())), rng.random()
    path, body = f"/auctions/{entry.name}", orjson.dumps(entry.example)
    if chance < 0.05:
        return post(path, body[: rng.randrange(len(body))])
    if chance < 0.06:
        return post(f"{path}/batch", (body + b"\n") * 10)
    if chance < 0.062:
        return post(f"/audits/{entry.name}", orjson.dumps(entry.example | {"audit": {"trials": 3}}))
    return post(path, body.replace(b"acme", b"%d" % rng.getrandbits(40)) if chance < 0.07 else body)


def _endurance(server: Server) -> Iterator[Figure]:
    rng, memory, total = random.Random(0), [], Load()
    for _ in range(5):
        total.statuses += apply(server.port, (_mixed(rng) for _ in range(20_000))).statuses
        memory.append(sum(process.memory_info().rss for process in server.family()) / 1e6)
    wrong = sum(count for status, count in total.statuses.items() if status not in (200, 422, 503))
    basis = ", ".join(f"{count:,} x {status}" for status, count in sorted(total.statuses.items()))
    yield Figure("100,000 mixed requests", wrong, "failures", basis, at_most=0)
    basis = "all processes, after each 20,000: " + ", ".join(f"{size:.0f}" for size in memory)
    yield Figure("Memory gained over the last 80,000 of them", memory[-1] - memory[0], "MB", basis)


def _failover() -> Figure:
    with serving() as first, serving() as second, behind_nginx([first, second]) as proxy:

        def requests() -> Iterator[bytes]:
            yield from itertools.repeat(_SMALL, 10_000)
            first.process.kill()
            yield from itertools.repeat(_SMALL, 10_000)

        load = apply(proxy.port, requests())
    label = "One of two replicas killed behind nginx"
    return Figure(label, 20_000 - load.statuses[200], "requests lost", f"of 20,000: {load}", at_most=0)


def _start() -> float:
    start = time.perf_counter()
    with serving():
        return time.perf_counter() - start


def figures() -> Iterator[Figure]:
    yield Figure(
        "Ready after a start with cached kernels", statistics.median(_start() for _ in range(5)), "s", at_most=3
    )
    yield from _throughput()
    with serving() as server:
        yield _batches(server)
        yield _small_bodies(server)
        yield from _endurance(server)
        yield _isolation(server)
    if NGINX:
        yield _failover()
