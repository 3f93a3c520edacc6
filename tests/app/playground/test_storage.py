"""What the browser keeps of a user's work: across tabs, reloads, a full quota, a month, and an upgrade."""

import json
import os
import time

import pytest
from playwright.sync_api import expect

from tests.app.browsing import (
    card,
    drop,
    enter,
    figure,
    fill,
    press,
    reload,
    reply_of,
    rows_of,
    settled,
    undo,
    visiting,
)
from tests.app.playground.stored import AS_030_DID, KEYS_STORED, LONG_MARKET, STORED_BY_030

MINE = {"slots": 1, "bidders": [{"id": "Zoë", "bid": 5}, *({"id": f"b{k}", "bid": 1} for k in range(30))]}
BIDS = b"bidder,bid\na,7\nb,6\n"
DAY = 24 * 3600


@pytest.fixture
def fresh(browser, server):
    """A tab in a browser that has stored nothing."""
    with visiting(browser, server) as page:
        settled(page)
        yield page


def new_tab(page):
    other = page.context.new_page()
    other.goto(page.url.partition("#")[0])
    settled(other)
    return other


def assert_holds_her_work(page, seed):
    assert (page.input_value("#seed"), page.input_value("#options [name=reserve]")) == (seed, "2")
    assert page.get_attribute("#audit", "aria-pressed") == "true"
    assert [row[0] for row in rows_of(page, "The search for lies")] == ["Zoë"]


def test_her_whole_work_is_in_a_new_tab_and_outlasts_typing_in_an_example(fresh):
    enter(fresh, "position", MINE)
    fill(fresh, "reserve", "2")
    press(fresh, "Audit")
    card(fresh, "The search for lies").get_by_label("Find rows").fill("zoe")
    seed = fresh.input_value("#seed")
    press(fresh, "this mechanism's example")
    press(fresh, "Draw again")
    fresh.press("#request", "Space")
    reload(fresh)
    assert_holds_her_work(new_tab(fresh), seed)
    press(fresh, "Back to your market")
    assert_holds_her_work(fresh, seed)


def test_a_new_tab_has_what_the_controls_did_to_an_example(fresh):
    fill(fresh, "reserve", "1.5")
    assert reply_of(new_tab(fresh)) == reply_of(fresh)


def test_an_example_changed_by_the_controls_can_become_her_market(fresh):
    enter(fresh, "position", MINE)
    press(fresh, "this mechanism's example")
    fill(fresh, "reserve", "1.5")
    press(fresh, "Make this your market")
    assert reply_of(new_tab(fresh)) == reply_of(fresh)


def test_an_old_tab_leaves_a_newer_market_alone(fresh):
    idle = new_tab(fresh)
    enter(fresh, "position", MINE)
    newer = new_tab(fresh)
    drop(newer, mine_csv=BIDS)
    reload(fresh)
    for label in ("Audit", "this mechanism's example", "Back to your market"):
        press(fresh, label)
    idle.press("#request", "Space")
    settled(idle)
    assert figure(new_tab(fresh), "Revenue") == "6"
    assert json.loads(fresh.input_value("#request")) == MINE


@pytest.mark.parametrize("wait_ms", [0, 5, 100])
def test_a_reload_right_after_typing_loses_nothing(fresh, wait_ms):
    enter(fresh, "position", LONG_MARKET)
    typed = LONG_MARKET.replace('"slots": 1', '"slots": 2')
    type_and_reload = """([text, wait]) => {
      Object.assign(document.querySelector("#request"), { value: text }).dispatchEvent(new Event("input"));
      if (wait) setTimeout(() => location.reload(), wait);
      else location.reload();
    }"""
    with fresh.expect_navigation(wait_until="load"), fresh.expect_event("load"):
        fresh.evaluate(type_and_reload, [typed, wait_ms])
    settled(fresh)
    assert fresh.input_value("#request") == new_tab(fresh).input_value("#request") == typed


def test_a_full_quota_is_told_and_room_can_be_made(browser, server):
    def bids(top):  # Random ids, which the browser cannot compress.
        return b"bidder,bid\n" + b"".join(b"%s,%d\n" % (os.urandom(75).hex().encode(), top) for _ in range(4000))

    quota = {"origin": server.url, "quotaSize": 5_000_000}
    with visiting(browser, server, "/mechanisms") as page:
        page.context.new_cdp_session(page).send("Storage.overrideQuotaForOrigin", quota)
        page.goto(server.url)
        settled(page)
        enter(page, "position", {"slots": 1})
        for top in range(1, 20):
            drop(page, bids_csv=bids(top))
            if page.is_visible("#unsaved"):
                break
        assert "storage is full" in page.inner_text("#unsaved") and figure(page, "Revenue") == f"{top}"
        assert figure(new_tab(page), "Revenue") == f"{top - 1}"
        page.dispatch_event("#unsaved button", "click")
        expect(page.locator("#unsaved")).to_be_hidden()
        assert figure(new_tab(page), "Revenue") == f"{top}"


def test_work_is_dropped_a_month_after_its_last_use_and_her_market_never(fresh):
    enter(fresh, "position", {"slots": 1})
    drop(fresh, old_csv=BIDS)
    enter(fresh, "position", LONG_MARKET + " ")
    for text in (LONG_MARKET + "  ", LONG_MARKET):  # One step, of whose texts only the last is kept.
        fresh.fill("#request", text)
        settled(fresh)
    assert len(fresh.evaluate(KEYS_STORED, "contents")) == 3
    stored = []
    for days in (20, 40, 100):
        fresh.context.clock.set_system_time(time.time() + days * DAY)
        later = new_tab(fresh)
        assert later.input_value("#request") == LONG_MARKET
        stored.append(len(later.evaluate(KEYS_STORED, "contents")))
        later.close()
    assert stored == [3, 1, 1]


def test_work_stored_by_030_opens_whole(browser, server):
    with visiting(browser, server, "/mechanisms") as page:
        page.evaluate(AS_030_DID, STORED_BY_030)
        page.goto(server.url)  # Its own tab, which was left on a sweep of an example.
        settled(page)
        assert (page.input_value("#seed"), page.input_value("[name=values]")) == ("77", "0, 1")
        assert len(reply_of(page)["runs"]) == 2
        for tab in (new_tab(page), new_tab(page)):  # The second finds nothing of 0.3.0's left in localStorage.
            assert figure(tab, "Revenue") == "6.5" and tab.inner_text("#sheets strong") == "bids.csv"
        press(page, "Back to your market")
        assert figure(page, "Revenue") == "6.5" and page.evaluate("localStorage.length") == 0
        undo(page)
        assert page.input_value("#seed") == "77"
