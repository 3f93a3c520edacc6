"""Prometheus metrics. Labels come from the catalogue, never from a caller's text."""

import functools
import os

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, generate_latest, multiprocess

_BUCKETS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 30)

_REQUESTS = Counter("clearbid_requests", "Requests answered.", ["route", "mechanism", "status"])
_SECONDS = Histogram("clearbid_request_seconds", "Time to answer.", ["route", "mechanism"], buckets=_BUCKETS)
_LINES = Counter("clearbid_batch_lines", "Lines of batches answered.", ["mechanism", "status"])


def count_request(route: str, mechanism: str, status: int, seconds: float) -> None:
    requests, times = _series(route, mechanism, status)
    requests.inc()
    times.observe(seconds)


def count_lines(mechanism: str, status: int, lines: int) -> None:
    _line_series(mechanism, status).inc(lines)


def exposition() -> bytes:
    if not _shared_folder():
        return generate_latest(REGISTRY)
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)


@functools.cache
def _series(route: str, mechanism: str, status: int) -> tuple[Counter, Histogram]:
    _shared_folder()
    return _REQUESTS.labels(route, mechanism, status), _SECONDS.labels(route, mechanism)


@functools.cache
def _line_series(mechanism: str, status: int) -> Counter:
    _shared_folder()
    return _LINES.labels(mechanism, status)


def _shared_folder() -> str | None:
    """Where several processes keep their counts. If it was removed they are lost, but no request fails for that."""
    if folder := os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
        os.makedirs(folder, 0o700, exist_ok=True)
    return folder
