"""Typing a market in the playground, and the faults that point into it."""

import json

import pytest
from playwright.sync_api import expect

from tests.app.browsing import (
    enter,
    fill,
    reply_of,
    settled,
    travel,
)

SELECTED = "editor => editor.value.slice(editor.selectionStart, editor.selectionEnd)"


@pytest.mark.parametrize(
    ("text", "selected", "mentions"),
    [
        ('{"slots": [], "bidders": [{"id": "a", "bid": 1}, {"id": "[,", "bid": -4}]}', "-4", "bidders.1.bid"),
        ('{"slots": [],\n "bidders": ?}', "?", "line 2"),
        ('{"bidders": [{"id": "Zoë 🙂", "bid": ?}]}', "?", "line 1"),
        ('{"slots": 1, "reserv": 2, "bidders": []}', "reserv", "Did you mean"),
    ],
)
def test_a_faults_link_selects_it(page, text, selected, mentions):
    enter(page, "position", text)
    assert mentions in page.inner_text("#errors")
    expect(page.locator("#errors")).to_be_in_viewport()
    page.click("#errors button")
    assert page.eval_on_selector("#request", SELECTED) == selected


def test_a_link_finds_its_fault_after_an_edit_and_no_fault_takes_the_caret(page):
    enter(page, "position", '{"slots": 1, "bidders": [{"id": "a", "bid": -1}, {"id": "b", "bid": -2}]}')
    first, second = page.locator("#errors button").element_handles()
    first.click()
    page.keyboard.type("1")
    second.evaluate("link => link.click()")
    assert page.eval_on_selector("#request", SELECTED) == "-2"
    page.keyboard.type("-3")
    settled(page)
    assert "-3" in page.inner_text("#errors")
    page.keyboard.type("0")
    assert [bidder["bid"] for bidder in json.loads(page.input_value("#request"))["bidders"]] == [1, -30]


def test_control_z_takes_back_a_control_and_then_the_typing(page):
    market = {"slots": 1, "bidders": [{"id": "a", "bid": 1}]}
    enter(page, "position", market)
    fill(page, "pricing", '"vcg"')
    page.focus("#request")
    travel(page, lambda: page.keyboard.press("Control+z"))
    assert json.loads(page.input_value("#request")) == market
    page.keyboard.type(" ")
    page.keyboard.press("Control+z")
    assert page.input_value("#request") == json.dumps(market)


def test_slots_can_be_typed_as_click_rates(page):
    enter(page, "position", {"bidders": [{"id": "a", "bid": 2}, {"id": "b", "bid": 1}]})
    page.click("#errors button")
    page.keyboard.type("0.5, 0.1")
    assert reply_of(page)["revenue"] == 0.5 and page.input_value("[name=slots]") == "0.5, 0.1"
