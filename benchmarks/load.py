"""A load generator that costs far less for each request than the server does."""

import itertools
import selectors
import socket
import statistics
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import httptools

from benchmarks.measure import duration


@dataclass
class Load:
    waits: list[float] = field(default_factory=list)
    statuses: Counter[int] = field(default_factory=Counter)
    """0 counts the requests that got no reply."""
    seconds: float = 0.0

    @property
    def rate(self) -> float:
        return len(self.waits) / self.seconds

    def __str__(self) -> str:
        cuts = statistics.quantiles(self.waits, n=100)
        return f"{self.rate:,.0f}/s, p50 {duration(cuts[49])}, p99 {duration(cuts[98])}"


def post(path: str, body: bytes, gzipped: bool = False) -> bytes:
    headers = b"host: bench\r\ncontent-length: %d\r\n%s" % (len(body), b"content-encoding: gzip\r\n" * gzipped)
    return b"POST %s HTTP/1.1\r\n%s\r\n%s" % (path.encode(), headers, body)


class _Caller:
    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.parser, self.sent, self.done, self.reusable = httptools.HttpResponseParser(self), 0.0, False, True

    def on_message_complete(self) -> None:
        self.done, self.reusable = True, self.parser.should_keep_alive()


def apply(port: int, requests: Iterator[bytes], connections: int = 16) -> Load:
    """Sends the requests over kept-alive connections, each waiting for its reply before it sends the next."""
    load, start = Load(), time.perf_counter()
    with selectors.DefaultSelector() as selector:

        def send(caller: _Caller) -> None:
            if request := next(requests, None):
                caller.sent, caller.done = time.perf_counter(), False
                caller.socket.sendall(request)
            else:
                selector.unregister(caller.socket)
                caller.socket.close()

        def connect() -> None:
            caller = _Caller(port)
            selector.register(caller.socket, selectors.EVENT_READ, caller)
            send(caller)

        for _ in range(connections):
            connect()
        while selector.get_map():
            for key, _ in selector.select():
                caller = key.data
                data = caller.socket.recv(1 << 16)
                caller.parser.feed_data(data)
                if caller.done or not data:
                    load.waits.append(time.perf_counter() - caller.sent)
                    load.statuses[caller.parser.get_status_code() if caller.done else 0] += 1
                if not data or (caller.done and not caller.reusable):
                    selector.unregister(caller.socket)
                    caller.socket.close()
                    connect()
                elif caller.done:
                    send(caller)
    load.seconds = time.perf_counter() - start
    return load


def burst(port: int, request: bytes, count: int) -> Load:
    """One request over and over, which must succeed each time."""
    load = apply(port, itertools.repeat(request, count))
    assert load.statuses == {200: count}
    return load
