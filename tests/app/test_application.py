"""The service as FastAPI users import, test, mount and extend it."""

import re
import sys
from dataclasses import replace

import psutil
import pytest
from fastapi import Depends, FastAPI, HTTPException
from fastapi.middleware.cors import CORSMiddleware
from fastapi.routing import APIRoute
from fastapi.testclient import TestClient

import mechanisms
from app.api.operations import OPERATIONS
from app.jobs import quick
from app.main import app
from benchmarks.servers import ROOT, free_port, listening
from mechanisms.catalogue import CATALOGUE
from tests.app.support import LIGHT, SMALL, app_with, assert_all_end, fault, log_of

KEY = {"authorization": "Bearer sesame"}


@pytest.fixture(scope="module")
def mounted():
    """With no `with`, the test client runs no lifespan, and each request gets an event loop of its own."""
    clearbid, host = app_with(api_keys="sesame", solvers=1), FastAPI()
    clearbid.add_middleware(CORSMiddleware, allow_origins=["https://shop.example"], allow_methods=["*"])

    @clearbid.middleware("http")
    async def stamp(request, call_next):
        response = await call_next(request)
        response.headers["x-stamp"] = "seen"
        return response

    @clearbid.get("/mine")
    def mine() -> int:
        return 7

    host.mount("/ads/v1", clearbid)
    yield TestClient(host, base_url="http://testserver/ads/v1")
    clearbid.state.dispatcher.solvers.stop()


def test_every_operation_is_a_fastapi_route():
    assert isinstance(app, FastAPI)
    assert {route.path for route in app.routes if isinstance(route, APIRoute)} >= set(OPERATIONS)


def test_its_lifespan_starts_the_solvers_and_ends_them():
    before = set(psutil.Process().children(recursive=True))
    with TestClient(app) as client:
        started = set(psutil.Process().children(recursive=True)) - before
        assert client.post("/audits/position", json=LIGHT).content == mechanisms.audit("position", LIGHT).to_json()
    assert len(started) == 3
    assert_all_end(started)


def test_mounted_behind_a_users_middleware_it_starts_on_first_use(mounted):
    lines, wanted = log_of(20)
    for path, content, reply in (
        ("/audits/position", {"json": LIGHT}, mechanisms.audit("position", LIGHT).to_json()),
        ("/auctions/position", {"json": SMALL}, mechanisms.run("position", SMALL).to_json()),
        ("/auctions/rich-ads-greedy/batch", {"content": "\n".join(lines)}, b"\n".join([*wanted, b""])),
    ):
        found = mounted.post(path, headers=KEY | {"origin": "https://shop.example"}, **content)
        assert (found.content, found.headers["x-stamp"]) == (reply, "seen")
        assert found.headers["access-control-allow-origin"] == "https://shop.example"
    assert mounted.get("/mine", headers=KEY).json() == 7


def test_keys_errors_and_metrics_know_the_prefix(mounted):
    preflight = {"origin": "https://shop.example", "access-control-request-method": "POST"}
    assert mounted.options("/auctions/position", headers=preflight).status_code == 200
    assert mounted.get("/readyz").status_code == 200
    assert fault(mounted.post("/auctions/clinching", json=SMALL), 401)["type"] == "unauthorized"
    assert '"position"' in fault(mounted.post("/auctions/positon", headers=KEY), 404)["msg"]
    assert 'mechanism="clinching",route="auctions",status="401"' in mounted.get("/metrics", headers=KEY).text


@pytest.mark.parametrize("page", ["/", "/docs"])
def test_the_pages_find_their_files_under_a_prefix(mounted, page):
    reply = mounted.get(page)
    assets = re.findall(r"""(?:src=|href=|url: )["']([^"'#]+\.\w+)["']""", reply.text)
    assert len(assets) > 2 and {mounted.get(reply.url.join(asset)).status_code for asset in assets} == {200}


def test_the_document_names_the_prefix_and_a_users_own_route(mounted):
    document = mounted.get("/openapi.json").json()
    assert document["servers"] == [{"url": "/ads/v1"}] and "/mine" in document["paths"]


def test_a_host_that_includes_the_routes_can_guard_them():
    def nobody():
        raise HTTPException(403)

    host = FastAPI()
    host.include_router(app_with().router, prefix="/ads", dependencies=[Depends(nobody)])
    assert TestClient(host).post("/ads/auctions/position", json=SMALL).status_code == 403


@pytest.mark.slow
def test_plain_uvicorn_serves_it_behind_a_root_path():
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "app.main:app", "--port", str(port), "--root-path", "/ads"]
    # httptools is not uvicorn's choice here, but it may be a user's.
    with listening([*command, "--http", "httptools", "--no-access-log"], port, cwd=ROOT) as server:
        assert server.client.post("/audits/position", json=LIGHT).status_code == 200
        assert "/ads/openapi.json" in server.client.get("/docs").text
        assert server.client.get("/docs/assets/swagger-ui.css").status_code == 200
        assert server.client.get("/static/icon.svg").status_code == 200
        h2c = {"connection": "Upgrade", "upgrade": "h2c"}
        assert "zttp" in fault(server.client.post("/auctions/position", json=SMALL, headers=h2c), 422)["msg"]


def test_a_bug_gets_the_one_shape_and_a_log_line_that_quotes_no_bid(mounted, monkeypatch, capfd):
    def solve(market, draws):
        raise ValueError("the bid is 98765")

    monkeypatch.setitem(CATALOGUE, "position", replace(CATALOGUE["position"], solve=solve))
    assert fault(mounted.post("/auctions/position", json=SMALL, headers=KEY), 500)["type"] == "internal_error"
    log = capfd.readouterr().err
    assert '"event":"bug"' in log and "the bid" not in log


def test_a_request_that_is_sure_to_need_a_solver_is_parsed_only_there(mounted, monkeypatch):
    monkeypatch.setattr(quick, "read_market", None)
    example = CATALOGUE["sequential-lottery"].example
    for path in ("/auctions/sequential-lottery", "/auctions/sequential-lottery/batch"):
        assert mounted.post(path, json=example, headers=KEY).json()["mechanism"] == "sequential-lottery"
