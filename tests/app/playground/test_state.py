"""The playground's one saved value: the page always matches it, and no work is lost."""

import json
import os
import sys

from playwright.sync_api import expect

import mechanisms
from benchmarks.servers import free_port, listening
from mechanisms.catalogue import CATALOGUE
from tests.app.browsing import (
    MARKUP,
    answer_to,
    card,
    choose,
    copied,
    drop,
    enter,
    figure,
    fill,
    handed_over,
    press,
    reload,
    reply_of,
    rows_of,
    settled,
    undo,
    visiting,
)

MINE = {"slots": 1, "bidders": [{"id": "Zoë", "bid": 5}, *({"id": f"b{k}", "bid": 1} for k in range(30))]}


def test_what_is_taken_away_has_what_was_just_typed(page):
    enter(page, "position", MINE)
    page.fill("[name=reserve]", "3")
    with page.expect_download() as saving:
        page.get_by_text("↓ payments.csv").click()
    assert "Zoë,3" in saving.value.path().read_text()
    page.fill("[name=reserve]", "4")
    assert answer_to(copied(page, "Copy curl"))["revenue"] == 4 == float(figure(page, "Revenue"))


def test_a_long_request_is_downloaded_with_what_was_just_typed(page):
    enter(page, "position", MINE | {"bidders": [{"id": f"b{k}", "bid": k} for k in range(200)]})
    press(page, "Copy curl")
    page.fill("#options [name=reserve]", "7")
    assert json.loads(handed_over(page, "request.json"))["reserve"] == 7


def test_a_seed_stays_until_it_is_drawn_again(page):
    request = CATALOGUE["rich-ads-greedy"].example
    request = request | {"bidders": [request["bidders"][0] | {"id": MARKUP}]}
    for market in (request, request | {"seed": 7}):
        enter(page, "rich-ads-greedy", market)
        page.fill("#seed", "5")
        press(page, "Run")
        first = reply_of(page)
        press(page, "Draw again")
        assert first["seed"] == 5 != reply_of(page)["seed"] == int(page.input_value("#seed"))
    undo(page)
    command = copied(page, "Copy curl")
    assert answer_to(command) == first and f'"version": "{mechanisms.__version__}"' in command


def test_a_new_draw_keeps_the_audits_scope(page):
    enter(page, "position", MINE)
    press(page, "Audit")
    fill(page, "bidder", "b3")
    fill(page, "trials", "7")
    press(page, "Draw again")
    assert [(row["bidder"], row["trials"]) for row in reply_of(page)["bidders"]] == [("b3", 7)]
    fill(page, "trials", "")


def test_a_reload_keeps_the_seed_the_view_and_the_place(page):
    enter(page, "position", json.dumps(MINE) + " " * 20_000)  # So long a text is kept apart.
    seed = page.input_value("#seed")
    card(page, "The bill").get_by_label("Find rows").fill("zoe")
    page.evaluate("scrollTo(0, 900)")
    reload(page)
    assert [row[0] for row in rows_of(page, "The bill")] == ["Zoë"]
    assert page.input_value("#seed") == seed and abs(page.evaluate("scrollY") - 900) < 150
    press(page, "Compare")
    reload(page)
    assert reply_of(page)["runs"] and page.input_value("#seed") == seed
    page.go_back()
    expect(card(page, "Outcome of position")).to_be_visible()


def test_options_come_back_with_their_mechanism(page):
    enter(page, "position", {})
    press(page, "this mechanism's example")
    fill(page, "reserve", "1.5")
    page.click("#chooser summary")
    page.click("#mechanisms label:has([value=sequential-lottery])")
    settled(page)
    expect(card(page, "Outcome of sequential-lottery").locator("h2")).to_be_in_viewport()
    choose(page, "position")
    assert page.input_value("[name=reserve]") == "1.5"
    enter(page, "position", MINE | {"pricing": "vcg"})
    choose(page, "rich-ads-greedy")
    fill(page, "pricing", '"myerson"')
    choose(page, "position")
    assert "pricing vcg" in page.inner_text(".in-force")


def test_work_waits_for_a_key_behind_a_root_path(browser):
    port, env = free_port(), os.environ | {"CLEARBID_API_KEYS": "sesame", "CLEARBID_SOLVERS": "1"}
    command = [sys.executable, "-m", "uvicorn", "app.main:app", "--port", str(port), "--root-path", "/ads"]
    with listening(command, port, env=env) as server, visiting(browser, server, prefix="/ads") as page:
        expect(page.locator("#errors")).to_contain_text("needs an API key")
        page.fill("#request", '{"slots": 1, "reserve": 6.5}')
        drop(page, bids_csv=b"bidder,bid\na,7\nb,6\n")
        fill(page, "key", "open")
        expect(page.locator("#errors")).to_contain_text("does not know this API key")
        fill(page, "key", "sesame")
        assert figure(page, "Revenue") == "6.5"
        assert f"{server.url}/ads/auctions/position" in copied(page, "Copy curl")
        page.focus("#chooser summary")
        for key in ("Enter", "Tab", "ArrowDown"):
            page.keyboard.press(key)
        expect(page.locator("#chosen")).to_have_text("position-stream")
