"""What the tests of the service share."""

import asyncio
import contextlib
import functools
import http.client
import json
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import psutil

import mechanisms
from app.main import create_app
from benchmarks.servers import NGINX, ROOT, behind_nginx, wait_for
from mechanisms.catalogue import CATALOGUE
from tests.support import tool

WAYS = ["direct", "nginx"]
SMALL = CATALOGUE["position"].example | {"seed": 1}
LIGHT = SMALL | {"audit": {"trials": 1}}
ENDLESS = {
    "slots": SMALL["slots"],
    "bidders": [{"id": k, "bid": 1 + k} for k in range(400)],
    "audit": {"trials": 10_000, "bidders": list(range(400))},
}
BIDS = "bidder,bid\nMüller,3\n007,2\n=1+1,0.5\n".encode()
MARKET = {
    "bidders": [{"id": "Müller", "bid": 3}, {"id": "007", "bid": 2}, {"id": "=1+1", "bid": 0.5}],
    "slots": 2,
    "seed": 1,
}
DAY = {"bidders": ROOT / "app/static/sample/bids.csv", "queries": ROOT / "app/static/sample/queries.txt"}


def app_with(**settings):
    with mock.patch.dict(os.environ, {f"CLEARBID_{name.upper()}": str(value) for name, value in settings.items()}):
        return create_app()


def app_without_solvers(**settings):
    """It starts none unless it is given heavy work, which saves seconds."""
    app = app_with(**settings)
    app.state.dispatcher._warm = True
    return app


def reached(server, way):
    """The server itself, or nginx in front of it."""
    return behind_nginx([server, server]) if way == "nginx" and tool(NGINX, "nginx") else contextlib.nullcontext(server)


def fault(reply, status):
    assert reply.status_code == status, reply.text
    assert all(set(entry) == {"type", "loc", "msg"} for entry in reply.json()["detail"])
    return reply.json()["detail"][0]


def without_echoes(reply):
    """A reply's JSON, less an audit's `misreport`, which is a bidder's entry with whatever defaults were sent."""
    return json.loads(reply, object_hook=lambda fields: fields | {"misreport": None})


def log_of(count, name="rich-ads-greedy"):
    """The lines of a log, and their replies."""
    requests = [CATALOGUE[name].example | {"seed": seed} for seed in range(count)]
    return [json.dumps(request) for request in requests], [mechanisms.run(name, r).to_json() for r in requests]


def post_raw(server, path, body, length=None, version=b"1.1", headers=None):
    connection = socket.create_connection(("127.0.0.1", server.port))
    fields = {"host": "x", "content-length": length or len(body)} | (headers or {})
    head = "".join(f"{name}: {value}\r\n" for name, value in fields.items()).encode()
    connection.sendall(b"POST %s HTTP/%s\r\n%s\r\n%s" % (path, version, head, body))
    return connection


class Feed:
    """A chunked upload whose reply can be read while it is being sent."""

    def __init__(self, connection):
        self.connection = connection

    def send(self, data):
        """Empty `data` ends the upload."""
        self.connection.sendall(b"%x\r\n%s\r\n" % (len(data), data))

    @functools.cached_property
    def reply(self):
        reply = http.client.HTTPResponse(self.connection)
        reply.begin()
        return reply


@contextlib.contextmanager
def feeding(server, path=b"/auctions/position/batch", headers=b""):
    with socket.create_connection(("127.0.0.1", server.port), 240) as connection:
        connection.sendall(b"POST %s HTTP/1.1\r\nhost: x\r\ntransfer-encoding: chunked\r\n%s\r\n" % (path, headers))
        yield (feed := Feed(connection))
        if "reply" in vars(feed):
            feed.reply.close()  # Or it would keep the connection open.


def assert_streams(server):
    """Each line of a chunked batch is answered before the next is sent."""
    with feeding(server) as feed:
        for line, wanted in zip(*log_of(2, "position"), strict=True):
            feed.send(f"{line}\n".encode())
            assert feed.reply.readline() == wanted + b"\n"


def solver_of(server):
    """Solvers are the only processes that lower their priority."""

    def find():
        with contextlib.suppress(psutil.NoSuchProcess):
            parent, *children = server.family()
            return next((p for p in children if p.nice() > parent.nice() and p.status() != "zombie"), None)

    return wait_for(find)


def wait_until_busy(solver):
    before = solver.cpu_times().user
    wait_for(lambda: solver.cpu_times().user > before + 0.1)


def assert_all_end(processes):
    def ended(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            # It is called a zombie once its first thread has ended, while another may still hold its pipes open.
            return process.status() == "zombie" and process.num_threads() <= 1
        return True

    assert wait_for(lambda: all(map(ended, processes)))


def run_async(coroutine):
    """On a thread of its own, as the browser's driver keeps an event loop running on the main one."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()
