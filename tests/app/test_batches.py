import asyncio
import contextlib
import errno
import gzip
import json
import os

import pytest
from fastapi.testclient import TestClient

from app.api.spool import Spool
from app.jobs.decoding import LineSplitter
from benchmarks.servers import wait_for
from tests.app.support import app_without_solvers, assert_streams, fault, log_of, run_async

NAME = "rich-ads-greedy"
PATH = f"/auctions/{NAME}/batch"


@pytest.fixture(scope="module")
def limited():
    return TestClient(app_without_solvers(max_body_mb=0.01, max_batch_mb=2))


@pytest.mark.parametrize(("name", "count"), [(NAME, 1500), ("sequential-lottery", 12)])
def test_each_line_gives_what_it_gives_alone_in_order(client, name, count):
    lines, wanted = log_of(count, name)
    assert client.post(f"/auctions/{name}/batch", content="\n".join(lines)).content.splitlines() == wanted


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_bad_lines_are_numbered_and_blank_ones_skipped(client, encoding):
    lines, wanted = log_of(2)
    text = "\r\n".join([lines[0], "", "{broken", "  ", '{"bidders": []}', lines[1], ""])
    first, broken, lacking, last = client.post(PATH, content=text.encode(encoding)).iter_lines()
    assert [first.encode(), last.encode()] == wanted
    assert json.loads(broken)["line"] == 3
    assert json.loads(lacking) == {"line": 5} | client.post(f"/auctions/{NAME}", json={"bidders": []}).json()


def test_a_stream_is_answered_before_it_ends(server):
    assert_streams(server)


def test_a_finished_batch_is_logged_as_a_success(server):
    server.client.post(PATH, content=log_of(1)[0][0], headers={"x-request-id": "whole"})
    assert wait_for(lambda: [line["status"] for line in server.log() if line.get("id") == "whole"]) == [200]


def test_the_limits_hold_for_each_line_and_for_the_whole(limited):
    lines, wanted = log_of(1)
    long, fine = limited.post(PATH, content="x" * 20_000 + "\n" + lines[0]).iter_lines()
    assert (json.loads(long)["detail"][0]["type"], fine.encode()) == ("body_too_large", wanted[0])
    for content, headers in ((bytes(2**22), {}), (gzip.compress(bytes(2**22)), {"content-encoding": "gzip"})):
        assert "CLEARBID_MAX_BATCH_MB" in fault(limited.post(PATH, content=content, headers=headers), 413)["msg"]


def test_with_a_full_disk_only_a_batch_of_over_a_megabyte_gets_503(limited, monkeypatch):
    def write(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("app.api.spool._temporary_file", write)
    reply = limited.post(PATH, content=b" " * 1_500_000)
    assert (fault(reply, 503)["type"], reply.headers["retry-after"]) == ("no_space", "1")
    lines, wanted = log_of(1)
    assert limited.post(PATH, content=b"\n".join([b" " * 9000] * 100) + lines[0].encode()).content.strip() == wanted[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_lines_survive_being_cut_at_every_byte(encoding):
    splitter, data = LineSplitter(100), '{"é": 1}\r\n\n{"商": 2}'.encode(encoding)
    pieces = [*(data[k : k + 1] for k in range(len(data))), b""]
    found = [line for piece in pieces for line in splitter.feed(piece)]
    assert found == [(1, '{"é": 1}'.encode()), (3, '{"商": 2}'.encode())]


@pytest.mark.parametrize("sent_before_the_cut", range(1, 6))
def test_a_batch_that_is_cancelled_within_a_line_ends_that_line_first(monkeypatch, sent_before_the_cut):
    monkeypatch.setattr("app.api.line_reply.PIECE_BYTES", 700)
    (lines, wanted), app, sent = log_of(5), app_without_solvers(), []
    pieces = [{"type": "http.request", "body": f"{line}\n".encode(), "more_body": True} for line in lines]

    async def serve():
        task = asyncio.current_task()

        async def receive():
            return pieces.pop(0) if pieces else await asyncio.Event().wait()

        async def send(message):
            if len(sent) == sent_before_the_cut and not task.cancelling():
                task.cancel()
                await asyncio.Event().wait()
            sent.append(message)

        scope = {"type": "http", "http_version": "1.1", "method": "POST", "path": PATH, "query_string": b""}
        await app(scope | {"headers": []}, receive, send)

    run_async(serve())
    *answered, last = b"".join(message.get("body", b"") for message in sent).splitlines()
    assert answered == wanted[: len(answered)] and not sent[-1].get("more_body")
    assert (json.loads(last)["line"], json.loads(last)["detail"][0]["type"]) == (len(answered) + 1, "shutting_down")


def test_the_spool_gives_few_lines_at_a_time():
    with contextlib.closing(Spool()) as spool:
        spool.write(b"a\n" * 5 + b"b")
        assert [spool.read(2) for _ in range(4)] == [b"a\na\n", b"a\na\n", b"a\nb", b""]
