"""Callers who send or read slowly, or too much at once. Live auctions run beside each, and none may fail."""

import asyncio
import contextlib
import gc
import json
import select
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
from fastapi.testclient import TestClient

from app.api.replies import PIECE_BYTES, TRANSFERS, AnswerResponse
from app.api.transfers import LEAST_RATE, Deadline, HungUp, Refused, Transfers
from app.cli import protocol
from app.jobs.answering import Answer
from app.settings import MEGABYTE, Settings
from benchmarks.servers import serving, wait_for
from tests.app.support import (
    LIGHT,
    SMALL,
    WAYS,
    app_without_solvers,
    fault,
    feeding,
    log_of,
    post_raw,
    reached,
    run_async,
)

LARGE_REPLY = {
    "slots": 20,
    "keywords": [{"id": f"{k:060}"} for k in range(800)],
    "bidders": [{"id": f"{k:0990}", "bid": 1 + k, "budget": 1e9} for k in range(20)],
}
"""Its reply of 18 MB is more than sockets hold."""


@contextlib.contextmanager
def beside_live_auctions(server, way):
    done = threading.Event()
    with reached(server, way) as front, ThreadPoolExecutor() as pool:

        def statuses():
            seen = {front.client.post("/auctions/position", json=SMALL).status_code}
            while not done.wait(0.02):
                seen.add(front.client.post("/auctions/position", json=SMALL).status_code)
            return seen

        live = pool.submit(statuses)
        try:
            yield front
        finally:
            done.set()
        assert live.result() == {200}
        assert "temporary file" not in front.log_file.read_text()


@pytest.fixture(scope="module")
def patient():
    """No deadline passes here."""
    with serving("--solvers", "1", "--queue-limit", "1", "--time-limit", "1000", "--max-in-flight-mb", "4") as server:
        yield server


@pytest.fixture(scope="module")
def impatient():
    with serving("--solvers", "1", "--time-limit", "3") as server:
        yield server


@pytest.fixture(params=WAYS)
def front(request, patient):
    with beside_live_auctions(patient, request.param) as front:
        yield front


def heavy_form(front):
    return front.client.post("/audits/position", files={"request": ("r.json", json.dumps(LIGHT) + " " * 2 * MEGABYTE)})


def test_bodies_that_are_still_arriving_take_no_place_in_the_queue(front):
    assert wait_for(lambda: heavy_form(front).status_code == 200)
    with contextlib.ExitStack() as stack:
        for _ in range(18):
            stack.enter_context(post_raw(front, b"/audits/position", b" " * 70_000, length=60 * MEGABYTE))
        assert [heavy_form(front).status_code for _ in range(3)] == [200] * 3


def test_of_two_uploads_that_do_not_both_fit_one_gets_503(front):
    with (
        post_raw(front, b"/audits/position", b" " * 2_200_000, length=60 * MEGABYTE) as first,
        post_raw(front, b"/audits/position", b" " * 2_200_000, length=60 * MEGABYTE) as second,
    ):
        (refused,), _, _ = select.select([first, second], [], [])
        assert b" 503 " in refused.recv(100)
    assert wait_for(lambda: heavy_form(front).status_code == 200)


def test_a_reply_that_waits_to_be_read_counts_too(front):
    with post_raw(front, b"/auctions/clinching", json.dumps(LARGE_REPLY).encode()) as deaf:
        assert wait_for(lambda: deaf.recv(12, socket.MSG_PEEK)).endswith(b"200")
        refused = heavy_form(front)
        assert (fault(refused, 503)["type"], refused.headers["retry-after"]) == ("no_memory", "1")
        assert front.client.post("/audits/position", json=LIGHT).status_code == 200
        long_line = front.client.post("/auctions/position/batch", content=b" " * 6 * MEGABYTE + b"{}")
        assert fault(long_line, 200)["type"] == "no_memory"
    assert wait_for(lambda: heavy_form(front).status_code == 200)


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_a_trickle_and_a_reply_that_is_never_read_are_cut_off(impatient, way):
    with beside_live_auctions(impatient, way) as front:
        with post_raw(front, b"/auctions/position", b" " * 70_000, length=60 * MEGABYTE) as trickle:
            while not select.select([trickle], [], [], 0.1)[0]:
                trickle.sendall(b" ")
            assert b" 408 " in trickle.recv(100)

        def given_up():
            before = len(impatient.log())
            with post_raw(front, b"/auctions/clinching", json.dumps(LARGE_REPLY).encode()):
                lines = wait_for(lambda: [line for line in impatient.log()[before:] if "clinching" in str(line)])
            return lines[0]["status"] == 499  # On a busy machine it may be 504 instead.

        assert wait_for(given_up)


@pytest.mark.parametrize("thousands", [3, pytest.param(40, marks=pytest.mark.slow)])
def test_a_feed_that_turns_to_bulk_is_answered_whole(front, thousands):
    """The caller reads nothing more until she has sent it all, as most clients do."""
    (line,), (wanted,) = log_of(1, "position")
    with feeding(front) as feed:
        feed.send(f"{line}\n".encode())
        assert feed.reply.readline().strip() == wanted
        for _ in range(thousands):
            feed.send(f"{line}{' ' * 2000}\n".encode() * 1000)
        feed.send(b"")
        assert feed.reply.read().splitlines() == [wanted] * 1000 * thousands


def test_an_upload_goes_on_while_replies_lie_unread(front):
    with feeding(front, b"/auctions/clinching/batch") as feed:
        feed.send(json.dumps(LARGE_REPLY).encode() + b"\n")
        assert feed.reply.read(12) == b'{"mechanism"'
        for _ in range(40):
            feed.send((b" " * 1023 + b"\n") * 1024)
        feed.send(b"{}")
        feed.send(b"")
        assert json.loads(feed.reply.read().splitlines()[1])["line"] == 2 + 40 * 1024


@pytest.mark.slow
def test_behind_a_proxy_that_sets_via_a_feed_is_answered_and_so_is_a_burst(patient):
    (line,), (wanted,) = log_of(1, "position")
    with feeding(patient, headers=b"via: 1.1 other\r\n") as feed:
        feed.send(f"{line}\n".encode())
        assert feed.reply.readline().strip() == wanted
        feed.send(f"{line}\n".encode() * 2000)
        assert [feed.reply.readline().strip() for _ in range(2000)] == [wanted] * 2000


def test_lines_that_have_not_ended_count_as_bytes_in_flight(patient):
    with contextlib.ExitStack() as stack:
        feeds = [stack.enter_context(feeding(patient)) for _ in range(3)]
        for feed in feeds:
            feed.send(b"{ }\n")
            feed.reply.readline()
        for feed in feeds:
            feed.send(b" " * 2 * MEGABYTE)
        (refused, *_), _, _ = select.select([feed.reply.fp for feed in feeds], [], [])
        last = json.loads(next(feed for feed in feeds if feed.reply.fp is refused).reply.readline())
        assert (last["line"], last["detail"][0]["type"]) == (2, "no_memory")
    assert wait_for(lambda: heavy_form(patient).status_code == 200)


def test_a_batch_of_short_lines_needs_no_room():
    app, (lines, wanted) = app_without_solvers(max_in_flight_mb=1), log_of(900, "position")
    app.state.dispatcher.solvers._admitted = 2  # So it clears them itself.
    with app.state.dispatcher.transfers.room(free=0) as hold:
        hold(MEGABYTE)
        reply = TestClient(app).post("/auctions/position/batch", content=f"{' ' * 900}\n".join(lines))
    assert reply.content.splitlines() == wanted


@pytest.mark.parametrize(
    ("start", "drip", "cut_off"),
    [
        (b"{}\n" + b" " * MEGABYTE, b" ", True),
        (("{}\n" + " " * MEGABYTE).encode("utf-16"), "\u010a".encode("utf-16-le"), True),
        (b"{}\n", b" " * 10 * LEAST_RATE, False),
        (b"{}\n", b"{}\n", False),
        (b"{}\n{", b"}\n{", False),
    ],
    ids=["a trickle", "line feeds' bytes in UTF-16", "a long line at the rate", "a slow feed", "one cut within lines"],
)
def test_a_line_must_keep_up_the_rate_of_a_body(start, drip, cut_off):
    """A piece comes every 10 s, on a clock that nothing else moves."""
    app, sent = app_without_solvers(time_limit=25), []

    async def serve():
        loop, pieces, now = asyncio.get_running_loop(), [start, *[drip] * 6], [0.0]
        loop.time = lambda: now[0]

        async def receive():
            if not pieces:
                await asyncio.Event().wait()
            for _ in range(10):
                for _ in range(20):
                    await asyncio.sleep(0)
                now[0] += 1
            return {"type": "http.request", "body": pieces.pop(0), "more_body": bool(pieces)}

        async def send(message):
            sent.append(message.get("body", b""))

        scope = {"type": "http", "http_version": "1.1", "method": "POST", "path": "/auctions/position/batch"}
        await app(scope | {"headers": [], "query_string": b""}, receive, send)

    app.state.dispatcher.answer_on_solver = mock.AsyncMock(return_value=Answer(200, b"{}"))
    run_async(serve())
    assert (b"upload_stalled" in b"".join(sent), app.state.dispatcher.transfers.held) == (cut_off, 0)


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_a_long_reply_that_lies_unread_is_cut_off_though_its_batch_trickles_on(impatient, way):
    def given_up():
        before = len(impatient.log())
        with feeding(front, b"/auctions/clinching/batch") as feed, contextlib.suppress(OSError):
            feed.send(json.dumps(LARGE_REPLY).encode())
            for _ in range(200):  # On a busy machine the solve may get 504 instead, and is tried again.
                feed.send(b"\n")
                time.sleep(0.1)
                if any("clinching" in str(line) for line in impatient.log()[before:]):
                    return True
        return False

    with beside_live_auctions(impatient, way) as front:
        assert wait_for(given_up)


def test_a_transfer_earns_time_by_moving_but_cannot_save_it_up(monkeypatch):
    async def granted(moves):
        """The seconds that each wait may take, if it takes 10 on a clock that nothing else moves."""
        loop, deadline, now, found = asyncio.get_running_loop(), Deadline(30), [0.0], []
        monkeypatch.setattr(loop, "time", lambda: now[0])

        async def step():
            await asyncio.sleep(0)
            found.append(loop._scheduled[-1].when() - now[0])
            loop._scheduled.clear()
            now[0] += 10

        for size in moves:
            await deadline.wait(step())
            deadline.credit(size)
        return found

    assert run_async(granted([0, 5 * LEAST_RATE, 10**9, 0, 0])) == [30, 20, 15, 30, 20]


def test_room_is_shared_and_one_request_alone_always_fits():
    transfers = Transfers(Settings(max_in_flight_mb=1))
    with transfers.room(free=10) as first, transfers.room(free=10) as second:
        first(5 * MEGABYTE)
        second(10)
        with pytest.raises(Refused):
            second(11)
        first(MEGABYTE)
        second(20)
    assert transfers.held == 0


def test_a_reply_goes_in_pieces_and_is_dropped_if_they_are_not_taken():
    transfers, sent = Transfers(Settings(time_limit=0.01)), []

    async def send(message):
        sent.append(len(message.get("body", b"")))
        if len(sent) == 3:
            await asyncio.Event().wait()

    with pytest.raises(HungUp):
        run_async(AnswerResponse(Answer(200, bytes(MEGABYTE)))({TRANSFERS: transfers}, None, send))
    assert (sent, transfers.held) == ([0, PIECE_BYTES, PIECE_BYTES], 0)


def test_the_scope_that_an_idle_connection_keeps_holds_no_reply():
    app, scopes = app_without_solvers(), []

    async def noting(scope, receive, send):
        scopes.append(scope)
        await app(scope, receive, send)

    reply = TestClient(noting).post("/auctions/position", json=SMALL).content
    kept = list(scopes[0].values())
    assert reply not in kept + gc.get_referents(*kept)


def test_a_closed_connection_does_not_wait_for_ever_to_be_read(monkeypatch):
    monkeypatch.setattr(protocol, "_LINGER_SECONDS", 0)

    async def close_unread(end):
        _, writer = await asyncio.open_connection(sock=end)
        transport = protocol._Corked(writer.transport)
        transport.write(bytes(20 * MEGABYTE))
        transport.close()
        await asyncio.wait_for(writer.wait_closed(), 240)

    ours, deaf = socket.socketpair()
    with deaf:
        run_async(close_unread(ours))
    assert ours.fileno() == -1
