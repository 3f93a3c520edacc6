"""Ordinary clients, and the ways in which they send a body."""

import gzip
import http.client
import json
import random
import shutil
import socket
import subprocess
import tracemalloc

import pytest

import mechanisms
from app.api.transfers import Deadline, Refused
from app.api.uploads import Upload
from app.jobs.answering import failure
from tests.app.support import SMALL, fault, log_of, run_async
from tests.support import tool

pytestmark = pytest.mark.slow

BODY = json.dumps(SMALL).encode()
GZIP = {"content-encoding": "gzip"}
JAVA = """
import java.net.URI;
import java.net.http.*;

class Post {
    public static void main(String[] args) throws Exception {
        var request = HttpRequest.newBuilder(URI.create(args[0])).POST(HttpRequest.BodyPublishers.ofString(args[1]));
        System.out.print(HttpClient.newHttpClient().send(request.build(), HttpResponse.BodyHandlers.ofString()).body());
    }
}
"""


@pytest.fixture(scope="module")
def wanted():
    return mechanisms.run("position", SMALL).to_json()


@pytest.mark.parametrize("route", ["", "/batch"])
def test_curl_asking_for_http2(server, wanted, route):
    curl = [tool(shutil.which("curl"), "curl"), "-sS", "--noproxy", "*", "--http2", "-d", BODY]
    assert subprocess.check_output([*curl, f"{server.url}/auctions/position{route}"]).strip() == wanted
    assert "WebSocket" not in server.log_file.read_text()


def test_javas_own_client(server, wanted, tmp_path):
    tool(shutil.which("javac"), "A Java development kit")
    (tmp_path / "Post.java").write_text(JAVA)
    command = ["java", "-XX:TieredStopAtLevel=1", tmp_path / "Post.java", f"{server.url}/auctions/position", BODY]
    assert subprocess.check_output(command) == wanted


def test_an_http_1_0_batch_has_a_length_and_no_chunks(server):
    lines, replies = log_of(3000, "position")
    body = "\n".join(lines).encode()
    with socket.create_connection(("127.0.0.1", server.port)) as connection, connection.makefile("rb") as reply:
        connection.sendall(
            b"POST /auctions/position/batch HTTP/1.0\r\ncontent-length: %d\r\n\r\n%s" % (len(body), body)
        )
        head, _, text = reply.read().partition(b"\r\n\r\n")
    assert text.splitlines() == replies and b"content-length: %d" % len(text) in head and b"chunked" not in head


def test_a_client_that_sends_all_before_it_reads_still_gets_its_refusal(server):
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    connection.request("POST", "/auctions/positon", b" " * 2**23, {"connection": "close"})
    assert connection.getresponse().status == 404


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_head_on_a_probe(client, path):
    reply = client.head(path)
    assert (reply.status_code, reply.content) == (200, b"")


@pytest.mark.parametrize("padding", [0, 300_000])
@pytest.mark.parametrize("name", ["gzip", "X-GZip", "identity, gzip"])
def test_gzip_gives_the_same_reply(client, wanted, name, padding):
    packed = gzip.compress(BODY + b" " * padding)
    assert client.post("/auctions/position", content=packed, headers={"content-encoding": name}).content == wanted


def test_a_gzip_batch_may_be_chunked_and_made_of_several_files(client):
    lines, replies = log_of(30)
    packed = b"".join(gzip.compress(f"{line}\n".encode()) for line in lines)
    for content in (packed, (packed[k : k + 7] for k in range(0, len(packed), 7))):
        reply = client.post("/auctions/rich-ads-greedy/batch", content=content, headers=GZIP)
        assert reply.content.splitlines() == replies


@pytest.mark.parametrize("route", ["", "/batch"])
def test_bad_gzip_and_other_encodings_are_refused(client, route):
    path, packed = f"/auctions/position{route}", gzip.compress(BODY)
    for content, cause in ((BODY, "not gzip"), (packed[:-3], "cut short"), (packed[:-8] + bytes(8), "damaged")):
        assert cause in fault(client.post(path, content=content, headers=GZIP), 422)["msg"]
    reply = client.post(path, content=packed, headers={"content-encoding": "br"})
    assert '"br"' in fault(reply, 415)["msg"] and reply.headers["accept-encoding"] == "gzip"


def unpacked(pieces, limit):
    async def receive():
        return {"type": "http.request", "body": pieces.pop(0), "more_body": bool(pieces)}

    async def read():
        scope = {"headers": [(b"content-encoding", b"gzip")]}
        upload = Upload(scope, receive, limit, failure(413, "", ""), Deadline(1000), failure(408, "", ""))
        return b"".join([piece async for piece in upload.unpacked()])

    return run_async(read())


@pytest.mark.parametrize("seed", range(20))
def test_gzip_survives_being_cut_anywhere(seed):
    rng = random.Random(seed)
    parts = [rng.choice([b"", bytes(2**18), bytes(2**19 + 1), rng.randbytes(40_000)]) for _ in range(3)]
    packed = b"".join(map(gzip.compress, parts))
    cuts = [0, *sorted(rng.randrange(len(packed)) for _ in range(rng.randrange(5))), len(packed), len(packed)]
    assert unpacked([packed[cuts[k] : cuts[k + 1]] for k in range(len(cuts) - 1)], 2**22) == b"".join(parts)


def test_gzip_past_the_limit_is_refused_in_bounded_memory(client):
    gigabyte = gzip.compress(bytes(2**24)) * 64
    assert fault(client.post("/auctions/position", content=gigabyte, headers=GZIP), 413)["type"] == "body_too_large"
    tracemalloc.start()
    with pytest.raises(Refused) as refused:
        unpacked([gigabyte], 2**21)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refused.value.answer.status == 413 and peak < 2**22
