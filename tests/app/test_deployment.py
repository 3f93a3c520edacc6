"""What the container files and the platforms around the service need."""

import gzip
import json
import os
import re
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import yaml
from packaging.specifiers import SpecifierSet

from app.cli.serve import PROTOCOL
from app.settings import Settings
from benchmarks.servers import NGINX, ROOT, behind_nginx, free_port, listening, serving, wait_for
from mechanisms.core.numeric.cores import usable_cores
from tests.app.support import (
    ENDLESS,
    LIGHT,
    SMALL,
    assert_all_end,
    assert_streams,
    fault,
    feeding,
    solver_of,
    wait_until_busy,
)
from tests.support import tool

pytestmark = pytest.mark.slow

DYING_REPLICA = """
import os, sys, uvicorn

async def app(scope, receive, send):
    await receive()
    await send({"type": "http.response.start", "status": 200, "headers": [(b"server-timing", b"solve")]})
    if scope["method"] == "POST":
        os._exit(0)
    await send({"type": "http.response.body"})

uvicorn.run(app, port=int(sys.argv[1]), http=sys.argv[2], lifespan="off", access_log=False)
"""


def test_behind_nginx_batches_stream_and_bulk_uploads_arrive_whole(server):
    tool(NGINX, "nginx")
    with behind_nginx([server, server]) as proxy:
        assert_streams(proxy)
        line = json.dumps(SMALL).encode() + b" " * 20_000 + b"\n"
        reply = proxy.client.post("/auctions/position/batch", content=(line * 100 for _ in range(20)))
        assert reply.text.splitlines() == [proxy.client.post("/auctions/position", json=SMALL).text] * 2000


def test_behind_nginx_each_replicas_metrics_have_a_path_of_their_own(server, tmp_path):
    tool(NGINX, "nginx")
    (tmp_path / "metrics").write_text("of the second")
    port = free_port()
    command = [sys.executable, "-m", "http.server", "--bind", "127.0.0.1", str(port)]
    with listening(command, port, cwd=tmp_path) as stand_in, behind_nginx([server, stand_in]) as proxy:
        for _ in range(3):
            assert "clearbid_requests_total" in proxy.client.get("/metrics/replica-1").text
            assert "clearbid_requests_total" in proxy.client.get("/metrics").text
            assert proxy.client.get("/metrics/replica-2").text == "of the second"
        assert fault(proxy.client.get("/metrics/replica-3"), 404)["type"] == "not_found"


def test_behind_nginx_a_chunked_batch_is_refused_and_logged_as_it_is_directly(server):
    tool(NGINX, "nginx")
    line = json.dumps(SMALL).encode()
    with behind_nginx([server, server]) as proxy:
        for path, content, headers in (
            ("position/batch", b"", {}),
            ("position/batch", line, {"expect": "100-continue", "proxy-connection": "keep-alive"}),
            ("position/batch", gzip.compress(line), {"content-encoding": "gzip"}),
            ("position/batch", line, {"content-encoding": "br"}),
            ("position/batch?format=csv", line, {}),
            ("positon/batch", line * 20_000, {}),
        ):
            direct, proxied = (
                front.client.post(f"/auctions/{path}", content=iter([content]), headers=headers)
                for front in (server, proxy)
            )
            assert (proxied.status_code, proxied.content) == (direct.status_code, direct.content)
        with feeding(proxy, headers=b"x-request-id: left\r\n") as feed:
            feed.send(line + b"\n")
            feed.reply.readline()
        assert wait_for(lambda: [line["status"] for line in server.log() if line.get("id") == "left"]) == [499]


def test_behind_nginx_a_busy_or_killed_replica_loses_no_request(server):
    tool(NGINX, "nginx")
    with (
        ThreadPoolExecutor() as pool,
        serving("--solvers", "1", "--queue-limit", "0", "--time-limit", "1000") as first,
        behind_nginx([first, server]) as proxy,
    ):
        family, solver = first.family(), solver_of(first)
        pool.submit(first.client.post, "/audits/position", json=ENDLESS)
        wait_until_busy(solver)
        assert {proxy.client.post("/audits/position", json=LIGHT).status_code for _ in range(6)} == {200}
        assert wait_for(lambda: any(line.get("status") == 503 for line in first.log()))

        first.process.kill()
        replies = {proxy.client.post("/auctions/position", json=SMALL).content for _ in range(50)}
        for _ in range(2):
            assert_streams(proxy)
        assert replies == {server.client.post("/auctions/position", json=SMALL).content}
        assert_all_end(family)


@pytest.mark.parametrize(("protocol", "lost"), [("zttp", True), (PROTOCOL, False)])
def test_a_replica_that_dies_between_head_and_body_loses_the_request_only_with_the_stock_protocol(
    server, protocol, lost
):
    tool(NGINX, "nginx")
    port, failures = free_port(), []
    command = [sys.executable, "-c", DYING_REPLICA, str(port), protocol]
    with listening(command, port, cwd=ROOT) as dying, behind_nginx([dying, server]) as proxy:
        while dying.process.poll() is None:
            try:
                assert proxy.client.post("/auctions/position", json=SMALL).status_code == 200
            except httpx.TransportError as error:
                failures.append(error)
    assert bool(failures) == lost


def test_with_no_replica_nginx_answers_in_the_one_shape():
    tool(NGINX, "nginx")
    port = free_port()
    command = [sys.executable, "-m", "http.server", "--bind", "127.0.0.1", str(port)]
    with listening(command, port, cwd=ROOT / "docker") as stand_in, behind_nginx([stand_in, stand_in]) as proxy:
        stand_in.process.kill()
        stand_in.process.wait()
        for content in (b"{}", b" " * 1_100_000):  # One that nginx holds, and one that it passes on as it comes.
            assert fault(proxy.client.post("/auctions/position", content=content), 503)["type"] == "no_replica"
        assert fault(proxy.client.post("/auctions/position/batch", content=iter([b"{}"])), 503)["type"] == "no_replica"


def test_nginx_looks_its_replicas_up_again_and_outlasts_them():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    resolved = re.findall(r"server (\S+):8000 .*resolve;", (ROOT / "docker/nginx.conf").read_text())
    assert {*resolved, "nginx"} == set(services)
    assert all(int(each["stop_grace_period"][:-1]) >= Settings().time_limit + 5 for each in services.values())


def test_a_kubernetes_service_named_clearbid_sets_no_port(monkeypatch):
    monkeypatch.setenv("CLEARBID_PORT", "tcp://127.0.0.1:80")
    assert Settings().port == 8000


def test_the_images_health_check_goes_through_no_proxy(server):
    _, *arguments = json.loads(re.search(r"HEALTHCHECK .*CMD (.*)", (ROOT / "Dockerfile").read_text())[1])
    nobody = free_port()
    proxies = dict.fromkeys(("HTTP_PROXY", "http_proxy"), f"http://127.0.0.1:{nobody}")
    for port, status in ((server.port, 0), (nobody, 1)):
        environment = os.environ | proxies | {"NO_PROXY": "", "no_proxy": "", "CLEARBID_PORT": str(port)}
        assert subprocess.run([sys.executable, *arguments], env=environment, capture_output=True).returncode == status


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pods/mine", {"pods/cpu.max": "300000 100000", "pods/mine/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/docker/a1", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_cpu_quota_bounds_the_cores(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(
    ("version", "machine", "complaint"),
    [
        ((3, 10), "arm64", "3.11 to 3.14"),
        ((3, 15), "arm64", "3.11 to 3.14"),
        ((3, 14), "x86_64", "Intel"),
        ((3, 14), "arm64", None),
    ],
)
def test_make_and_pip_refuse_a_platform_that_has_no_wheels(version, machine, complaint):
    allowed = SpecifierSet(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"])
    assert ("{}.{}".format(*version) in allowed) == (complaint != "3.11 to 3.14")
    pretend = f"import platform, sys; sys.version_info = {version}; "
    pretend += f"platform.system, platform.machine = lambda: 'Darwin', lambda: {machine!r}; "
    checks = re.findall(r'@\$\(PYTHON\) -c "(.*)"', (ROOT / "Makefile").read_text())
    said = "".join(
        subprocess.run([sys.executable, "-S", "-c", pretend + check], capture_output=True, text=True).stderr
        for check in checks
    )
    assert complaint in said if complaint else said == ""
