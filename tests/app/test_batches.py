import json
import socket
import subprocess

import psutil
import pytest
from distributed import Client, LocalCluster

import mechanisms
from app.workers.decoding import LineSplitter
from benchmarks.servers import CLEARBID, serving
from mechanisms.catalogue import CATALOGUE

NAME = "rich-ads-greedy"


def log_of(count, name=NAME):
    requests = [CATALOGUE[name].example | {"seed": seed} for seed in range(count)]
    return [json.dumps(request) for request in requests], [mechanisms.run(name, r).to_json() for r in requests]


def clearbid(*arguments, **options):
    return subprocess.run([CLEARBID, *map(str, arguments)], capture_output=True, timeout=200, **options)


@pytest.mark.parametrize(("name", "count"), [(NAME, 1500), ("sequential-lottery", 12)])
def test_each_line_gives_what_it_gives_alone_in_order(client, name, count):
    lines, wanted = log_of(count, name)
    assert client.post(f"/auctions/{name}/batch", content="\n".join(lines)).content.splitlines() == wanted


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_bad_lines_are_numbered_and_blank_ones_skipped(client, encoding):
    lines, wanted = log_of(2)
    text = "\r\n".join([lines[0], "", "{broken", "  ", '{"bidders": []}', lines[1], ""])
    first, broken, lacking, last = client.post(f"/auctions/{NAME}/batch", content=text.encode(encoding)).iter_lines()
    assert [first.encode(), last.encode()] == wanted
    assert json.loads(broken)["line"] == 3
    assert json.loads(lacking) == {"line": 5} | client.post(f"/auctions/{NAME}", json={"bidders": []}).json()


def test_a_stream_is_answered_before_it_ends(server):
    (line,), (wanted,) = log_of(1)
    with socket.create_connection(("127.0.0.1", server.port), 30) as connection, connection.makefile("rb") as reply:
        connection.sendall(
            f"POST /auctions/{NAME}/batch HTTP/1.1\r\nhost: x\r\ntransfer-encoding: chunked\r\n\r\n".encode()
        )
        connection.sendall(f"{len(line) + 1:x}\r\n{line}\n\r\n".encode())
        assert next(text for text in reply if text.startswith(b"{")) == wanted + b"\n"


def test_the_limits_hold_for_each_line_and_for_the_whole():
    lines, wanted = log_of(1)
    with serving("--max-body-mb", "0.01", "--max-batch-mb", "0.1", "--solvers", "1") as server:
        long, fine = server.client.post(f"/auctions/{NAME}/batch", content="x" * 20_000 + "\n" + lines[0]).iter_lines()
        assert (json.loads(long)["detail"][0]["type"], fine.encode()) == ("body_too_large", wanted[0])
        assert server.client.post(f"/auctions/{NAME}/batch", content="\n" * 200_000).status_code == 413


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_lines_survive_being_cut_at_every_byte(encoding):
    splitter, data = LineSplitter(100), '{"é": 1}\r\n\n{"商": 2}'.encode(encoding)
    pieces = [*(data[k : k + 1] for k in range(len(data))), b""]
    found = [line for piece in pieces for line in splitter.feed(piece)]
    assert found == [(1, '{"é": 1}'.encode()), (3, '{"商": 2}'.encode())]


def test_the_command_clears_a_request_or_a_log(tmp_path):
    lines, wanted = log_of(500)
    pretty = json.dumps(json.loads(lines[0]), indent=2).encode("utf-16")
    assert clearbid("run", NAME, "-", input=pretty).stdout.splitlines() == wanted[:1]
    (tmp_path / "log.jsonl").write_text("\n".join([*lines, "oops"]))
    done = clearbid("run", NAME, tmp_path / "log.jsonl")
    assert (done.returncode, done.stdout.splitlines()[:-1]) == (1, wanted)
    assert json.loads(done.stdout.splitlines()[-1])["line"] == 501


def test_the_command_audits():
    request = CATALOGUE["position"].example | {"seed": 1}
    done = clearbid("audit", "position", "-", input=json.dumps(request).encode())
    assert (done.returncode, done.stdout.strip()) == (0, mechanisms.audit("position", request).to_json())


@pytest.mark.parametrize(
    ("arguments", "mentions"),
    [
        (["run", "positon", "-"], '"position"'),
        (["run", "position", "no-such-file"], "cannot read"),
        (["serve", "--time-limit", "soon"], "CLEARBID_TIME_LIMIT"),
        (["serve", "--api-keys", ","], "no key"),
    ],
)
def test_the_command_names_what_is_wrong(arguments, mentions):
    done = clearbid(*arguments)
    assert done.returncode == 2 and mentions in done.stderr.decode()


def test_a_cluster_gives_the_same_bytes_when_a_worker_is_killed(tmp_path):
    lines, wanted = log_of(6000)
    (tmp_path / "log.jsonl").write_text("\n".join(lines))
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, silence_logs=50, **local) as cluster,
        Client(cluster) as dask,
    ):
        victim = next(iter(cluster.workers.values())).process.process
        command = [CLEARBID, "run", NAME, str(tmp_path / "log.jsonl"), "--scheduler", dask.scheduler.address]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            found = [run.stdout.readline().strip() for _ in range(3000)]
            assert victim.is_alive()
            psutil.Process(victim.pid).kill()
            found += run.stdout.read().splitlines()
    assert (run.returncode, found) == (0, wanted)
