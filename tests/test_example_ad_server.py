"""docs/examples/ad_server.py never overspends or loses a click, and its log goes to advice and comes back as floors."""

import contextlib
import csv
import importlib
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import httpx
import pytest
from fastapi.testclient import TestClient

import mechanisms
from benchmarks.servers import CLEARBID, ROOT, free_port, listening, wait_for
from tests.manual import blocks

EXAMPLES = ROOT / "docs/examples"
ADS = "ad,campaign,bid,budget\na1,acme,1.00,2.50\na2,acme,0.90,2.50\nb,bolt,0.70,1000\nc,cora,0.40,1000\n"
PAGE = {"segment": "tea", "candidates": {"a1": 0.5, "a2": 0.1, "b": 0.5, "c": 0.5}}
FIRST, SECOND = date(2026, 3, 1), date(2026, 3, 2)


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return importlib.import_module("ad_server"), importlib.import_module("simulate")


@pytest.fixture
def flags(server, tmp_path):
    (tmp_path / "ads.csv").write_text(ADS)
    return ["--clearbid", server.url, "--ads", str(tmp_path / "ads.csv")]


@pytest.fixture
def started(example):
    """Starts the example in this process, on a clock that the test sets."""
    ad_server, simulate = example

    def start(*flags):
        options, clock = ad_server.option_parser("").parse_args(flags), simulate.Clock()
        options.db = ":memory:"
        shop = ad_server.AdServer(options, clock.now)
        return shop, clock, TestClient(ad_server.create_app(shop))

    return start


def view(client, page=PAGE):
    return {shown["ad"]: shown for shown in client.post("/views", json=page).raise_for_status().json()}


def click(client, shown):
    return client.post(f"/clicks/{shown['token']}").raise_for_status().json()["charged"]


def spent(client, day):
    return {campaign: row["spent"] for campaign, row in client.get(f"/days/{day}/budgets").json().items()}


def test_pages_that_are_open_at_once_are_billed_up_to_the_budget_and_each_click_once(started, flags):
    _, _, client = started(*flags)
    pages = [view(client) for _ in range(5)]
    assert [page["a1"]["price"] for page in pages] == [0.7] * 5
    for _ in range(2):
        assert [click(client, page["a1"]) for page in pages] == [0.7, 0.7, 0.7, 0.4, 0]
        assert spent(client, FIRST) == {"acme": 2.5, "bolt": 0, "cora": 0}
    assert list(view(client)) == ["b", "c"]


def test_budgets_renew_at_midnight_and_a_late_click_is_billed_to_its_own_day(started, flags):
    _, clock, client = started(*flags)
    pages = [view(client) for _ in range(5)]
    for page in pages[:3]:
        click(client, page["a1"])
    clock.time += timedelta(days=1)
    assert click(client, view(client)["a1"]) == 0.7
    assert [click(client, page["a1"]) for page in pages[3:]] == [0.4, 0]
    assert (spent(client, FIRST)["acme"], spent(client, SECOND)["acme"]) == (2.5, 0.7)


def test_elapsed_follows_yesterdays_traffic_or_else_the_clock(started, flags):
    shop, clock, client = started(*flags)
    noon = datetime(2026, 3, 1, 12, tzinfo=UTC)
    assert shop.elapsed(noon) == 0.5
    for hours in [-1] * 6 + [6] * 30:
        clock.time = noon + timedelta(hours=hours)
        view(client)
    assert shop.elapsed(noon + timedelta(days=1)) == (6 + 12) / (36 + 24)


def test_floors_go_by_segment_and_are_logged(started, flags, tmp_path):
    (tmp_path / "floors.csv").write_text("id,reserve\ntea,0.8\nmugs,0\n*,0.6\n")
    _, _, client = started(*flags, "--floors", str(tmp_path / "floors.csv"))
    alone = {"candidates": {"a1": 0.5}}
    prices = [view(client, alone | {"segment": name})["a1"]["price"] for name in ("tea", "mugs", "pots")]
    log = csv.DictReader(client.get(f"/days/{FIRST}/log.csv").text.splitlines())
    assert prices == [float(row["reserve"]) for row in log] == [0.8, 0.05, 0.6]


def test_bad_calls_are_refused_with_their_cause(started, flags):
    _, _, client = started(*flags)
    assert view(client, PAGE | {"candidates": {}}) == {}
    assert "no ad 'z'" in client.post("/views", json=PAGE | {"candidates": {"z": 1}}).text
    for segment in ("=1+1", "tea ", "t\rea"):
        assert client.post("/views", json=PAGE | {"segment": segment}).status_code == 422
    not_a_number = '{"segment": "tea", "candidates": {"b": NaN}}'
    assert client.post("/views", content=not_a_number, headers={"content-type": "application/json"}).status_code == 422
    assert client.post("/clicks/unknown").status_code == 404
    shop, _, client = started(*flags)
    shop.rules["pricing"] = "dutch"
    reply = client.post("/views", json=PAGE)
    assert reply.status_code == 502 and "dutch" in reply.text


@pytest.mark.parametrize(
    ("flag", "text", "cause"),
    [
        ("--ads", ADS + "a3,acme,1,25\n", "'a3' is listed twice, or gives its campaign a second budget"),
        ("--ads", ADS + "b,bolt,7,1000\n", "'b' is listed twice"),
        ("--ads", ADS + "d,dune,1,9.995\n", "2 decimal places"),
        ("--rules", '{"slots": 1}', "whole cents"),
        ("--rules", '{"slots": 1, "price_unit": 0.015}', "whole cents"),
        ("--rules", '{"slots": 1, "price_unit": 0.01, "per": 1000}', "whole cents"),
    ],
)
def test_it_does_not_start_on_files_that_it_would_bill_wrongly(started, tmp_path, flag, text, cause):
    (tmp_path / "given").write_text(text)
    with pytest.raises((SystemExit, ValueError), match=cause):
        started(flag, str(tmp_path / "given"))


def test_concurrent_shoppers_and_a_kill_lose_no_acknowledged_click_and_overspend_nobody(flags, tmp_path):
    seen, acknowledged, days = [], {}, {datetime.now(UTC).date()}

    def running():
        port = free_port()
        more = ["--db", str(tmp_path / "ads.sqlite"), "--port", str(port)]
        return listening([sys.executable, str(EXAMPLES / "ad_server.py"), *flags, *more], port)

    def shop(client, together):
        """Until the server is killed. The first pages are all priced before any is clicked."""
        page = view(client)
        together.wait()
        with contextlib.suppress(httpx.TransportError):
            while True:
                for shown in page.values():
                    seen.append(shown)
                    acknowledged[shown["token"]] = click(client, shown)
                    click(client, random.choice(seen))
                page = view(client)

    def billed(client):
        days.add(datetime.now(UTC).date())
        assert all(spent(client, day).get("acme", 0) <= 2.5 for day in days)
        return round(sum(sum(spent(client, day).values()) for day in days), 2)

    with running() as first, ThreadPoolExecutor(6) as pool:
        together = threading.Barrier(6, timeout=120)
        shoppers = [pool.submit(shop, first.client, together) for _ in range(6)]
        wait_for(lambda: len(acknowledged) >= 60 or any(shopper.done() for shopper in shoppers))
        first.process.kill()
        for shopper in shoppers:
            shopper.result()
    with running() as second:
        assert billed(second.client) >= round(sum(acknowledged.values()), 2) > 10
        charged = {shown["token"]: click(second.client, shown) for shown in seen}
        assert acknowledged.items() <= charged.items()
        assert billed(second.client) == round(sum(charged.values()), 2) < sum(shown["price"] for shown in seen)


@pytest.mark.slow
def test_a_simulated_days_log_gives_floors_that_earn_more_when_they_go_back(server, tmp_path):
    """By the very commands of the manual."""
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    (commands,) = (block for block in blocks(ROOT / "docs/ad-server.md", "text") if "simulate.py" in block)
    commands = commands.replace("clearbid ", f"{CLEARBID} ").replace("--logged", "--logged --seed 1")
    commands = commands.replace("python ", f"{sys.executable} ").replace(".py ", f".py --clearbid {server.url} ")
    before, compared, _, after = (
        subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True, check=True)
        for command in commands.splitlines()
    )
    billed, billed_with_floors = (float(run.stderr.split()[-1]) for run in (before, after))
    today = next(line.split() for line in compared.stdout.splitlines() if line.startswith("today"))
    assert float(today[1]) == pytest.approx(billed, rel=0.1) and "poor_fit" not in compared.stdout
    floors = {row["id"]: float(row["reserve"]) for row in read(tmp_path / "floors.csv")}
    assert floors["kettle"] > floors["teapot"] > floors["mug"] > 0.05
    assert all(float(row["reserve"]) == floors[row["segment"]] for row in read(tmp_path / "next.csv"))
    assert billed_with_floors > billed


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_log_replays_as_it_is_to_the_prices_that_were_served(started, flags):
    shop, _, client = started(*flags)
    pages = [{"segment": "tea", "candidates": {"b": 0.5, "c": quality}} for quality in (0.2, 0.6, 1)]
    ctr = {slot["id"]: slot["ctr"] for slot in shop.rules["slots"]}
    expected = sum(
        shown["price"] * ctr[shown["slot"]] * page["candidates"][ad]
        for page in pages
        for ad, shown in view(client, page).items()
    )
    log = mechanisms.read_table(client.get(f"/days/{FIRST}/log.csv").content)
    replay = mechanisms.run("position-stream", shop.rules | {"bidders": log})
    assert replay.revenue == pytest.approx(expected) and not replay.warnings
    assert [(row.segment, row.auctions) for row in replay.details.segments] == [("tea", 3)]
