"""The playground and the OpenAPI explorer, in headless Chromium."""

import contextlib
import json
import os
import subprocess

import pytest
from playwright.sync_api import expect

import mechanisms
from benchmarks.servers import serving
from mechanisms.catalogue import CATALOGUE

HOSTILE = "<img src=x onerror=alert(1)>'\"$(echo)</td>\u202e" + "w" * 60
ALTERNATIVES = {"position": 3, "rich": 9, "clinching": 1, "knapsack": 4, "autobid": 4, "posted": 4, "covering": 2}


@contextlib.contextmanager
def visiting(browser, server, path="/", width=390):
    """Fails on a script error, a dialog, or a request to another host, which is not sent."""
    faults = []
    with browser.new_context(viewport={"width": width, "height": 800}, permissions=["clipboard-read"]) as context:
        context.route(lambda url: not url.startswith(server.url), lambda r: (faults.append(r.request.url), r.abort()))
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(server.url + path)
        yield page
    assert faults == []


@pytest.fixture(scope="module")
def page(browser, server):
    with visiting(browser, server) as opened:
        settled(opened)
        yield opened


def settled(page):
    expect(page.locator("#result")).to_have_attribute("aria-busy", "false", timeout=60_000)


def press(page, label):
    page.get_by_role("button", name=label, exact=True).first.click()
    settled(page)


def choose(page, name, request=None):
    page.click("#chooser summary")
    page.click(f"#mechanisms label:has([value='{name}'])")
    settled(page)
    page.fill("#request", json.dumps(request or CATALOGUE[name].example, indent=1))


def reply_of(page):
    return json.loads(page.locator("details:has-text('The reply as JSON') pre").text_content())


def assert_sound(page):
    expect(page.locator("#errors")).to_be_empty()
    assert page.locator("#result img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert not any(word in page.inner_text("#result") for word in ("NaN", "undefined", "[object"))


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_mechanism_runs_compares_and_audits_with_a_hostile_id(page, name):
    first, second, *others = CATALOGUE[name].example["bidders"]
    request = CATALOGUE[name].example | {"bidders": [first | {"id": HOSTILE}, second | {"id": "__proto__"}, *others]}
    choose(page, name, request)
    press(page, "Run")
    seed = int(page.input_value("#seed"))
    assert reply_of(page) == mechanisms.run(name, request | {"seed": seed, "benchmark": True}).to_dict()
    assert page.locator("section:has(h2:text('The bill')) td").first.text_content() == HOSTILE
    assert page.locator("#result polyline").count() > 0 or not name.startswith("clinching")
    assert page.get_by_text("What the seller publishes").count() == (
        reply_of(page)["payments"][0]["expected_value"] is None
    )
    assert_sound(page)
    press(page, "Compare")
    rows = ALTERNATIVES.get(name.split("-")[0], 2 if name == "sequential-lottery" else 1)
    assert (page.locator("#result tbody tr").count(), page.locator("#result .bad").count()) == (rows, 0)
    assert_sound(page)
    page.fill("#request", json.dumps(request | {"audit": {"trials": 5}}))
    press(page, "Audit")
    assert page.get_by_text("Passed").count() >= 4
    assert_sound(page)


def test_draw_again_replay_and_curl(page):
    request = CATALOGUE["rich-ads-greedy"].example
    choose(page, "rich-ads-greedy", request | {"bidders": [request["bidders"][0] | {"id": HOSTILE}], "seed": 5})
    press(page, "Run")
    first = reply_of(page)
    press(page, "Draw again")
    assert first["seed"] == 5 != reply_of(page)["seed"]
    page.fill("#seed", "5")
    press(page, "Replay")
    assert reply_of(page) == first
    press(page, "Copy curl")
    command = page.text_content("#command pre")
    assert json.loads(subprocess.check_output(command, shell=True, env={"PATH": os.environ["PATH"]})) == first


def test_a_lie_from_the_audit_can_be_run(page):
    choose(page, "position")
    press(page, "Audit")
    press(page, "Run with this lie")
    assert reply_of(page)["allocations"][0] != {"bidder": "acme", "item": "top", "quantity": 1}


@pytest.mark.parametrize(
    ("text", "selected", "mentions"),
    [
        ('{"slots": [], "bidders": [{"id": "a", "bid": 1}, {"id": "[,", "bid": -4}]}', "-4", "bidders.1.bid"),
        ('{"slots": [],\n "bidders": ?}', "?", "line 2"),
    ],
)
def test_an_error_points_at_its_field(page, text, selected, mentions):
    choose(page, "position")
    page.fill("#request", text)
    page.keyboard.press("Control+Enter")
    expect(page.locator("#errors")).to_contain_text(mentions)
    assert page.eval_on_selector("#request", "e => e.value.slice(e.selectionStart, e.selectionEnd)") == selected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_loads_or_names_its_encoding(page, encoding):
    choose(page, "position")
    text = '{"slots": [{"id": "top", "ctr": 1}], "bidders": [{"id": "Müller", "bid": "2"}]}'
    page.set_input_files("#file", {"name": "a.json", "mimeType": "text/plain", "buffer": text.encode(encoding)})
    expect(page.locator("main")).to_contain_text("encoding" if encoding == "cp1252" else "Müller")
    page.fill("#request", json.dumps(CATALOGUE["position"].example))
    press(page, "Run")


def test_a_key_and_the_keyboard_are_enough(browser):
    with serving("--api-keys", "sesame", "--solvers", "1") as server, visiting(browser, server) as page:
        expect(page.locator("#errors")).to_contain_text("API key")
        for key in ("Tab", "Tab", *"sesame", "Tab"):
            page.keyboard.press(key)
        expect(page.locator("#result")).to_contain_text("The bill")
        for key in ("Enter", "Tab", "ArrowDown"):
            page.keyboard.press(key)
        expect(page.locator("#result")).to_contain_text('"mechanism": "rich-ads-vcg"')


def test_try_it_out_works_as_it_stands_for_every_mechanism(browser, server):
    with visiting(browser, server, "/docs", width=1200) as page:
        for name in CATALOGUE:
            block = page.locator(f"#operations-auctions-clear_{name.replace('-', '_')}")
            block.locator(".opblock-summary-control").click()
            block.get_by_role("button", name="Try it out").click()
            with page.expect_response(f"**/auctions/{name}") as sent:
                block.get_by_role("button", name="Execute").click()
            assert sent.value.json()["mechanism"] == name
            block.locator(".opblock-summary-control").click()
