"""Typing a market in the playground, and the faults that point into it."""

import json

import pytest
from playwright.sync_api import expect

from mechanisms.catalogue import CATALOGUE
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
    page.keyboard.type("0.5, 0.1\n")
    settled(page)
    assert reply_of(page)["revenue"] == 0.5 and page.input_value("[name=slots]") == "0.5, 0.1"
    for typed, rates in [("1, 1", [1, 1]), (".5, .25", [0.5, 0.25])]:
        fill(page, "slots", typed)
        assert [slot["ctr"] for slot in json.loads(page.input_value("#request"))["slots"]] == rates
        assert page.text_content("#errors") == "" and page.input_value("[name=slots]") == typed


def test_a_list_of_numbers_is_read_as_meant_or_not_at_all(page):
    meant = {"0,4; 0,6": [0.4, 0.6], "0, .2, 0.4,": [0, 0.2, 0.4], "0,0.2,0.4": [0, 0.2, 0.4], "1 2": [1, 2]}
    meant |= {"1,2,3": [1, 2, 3], "1; 2.5": [1, 2.5], "0,125; 1": [0.125, 1], "1e-3": [0.001]}
    meant |= dict.fromkeys(["0,4", "0,4 0,6", "0,4, 0,6", "0,4,0,6", "1,500; 2", "1,000.5", "0x10", "1e999", "a"])
    read = "async (all) => { const { numbersIn } = await import('./static/numbers.js'); return all.map(numbersIn); }"
    assert dict(zip(meant, page.evaluate(read, list(meant)), strict=True)) == meant


def test_one_bidders_missing_values_get_a_link_and_no_talk_of_priors(page):
    example = CATALOGUE["posted-prices"].example
    first, second, *others = example["bidders"]
    bare = {name: held for name, held in second.items() if name != "values"}
    enter(page, "posted-prices", example | {"bidders": [first, bare, *others]})
    assert page.locator("#errors button").all_inner_texts() == ["bidders.1.values"]
    enter(page, "posted-prices", CATALOGUE["posted-prices"].designer.example)
    assert "priors but no bids" in page.inner_text("#errors")


def test_a_misspelt_id_is_selected_and_scrolled_to(page):
    bidders = [{"id": "x" * 150, "values": {"tae": 2}}]
    enter(page, "position-stream", {"items": [{"id": "tea"}], "bidders": bidders})
    page.click("#errors button")
    assert page.eval_on_selector("#request", SELECTED) == "tae"
    left, shown, whole = page.eval_on_selector("#request", "e => [e.scrollLeft, e.clientWidth, e.scrollWidth]")
    assert left > 0 and left + shown > whole - 20


def test_controls_hold_still_while_the_json_is_broken(page):
    text = '{"slots": 1, "reserve": 2, "pricing": "vcg", "bidders": []}'
    enter(page, "position", text)
    page.fill("#request", text[:-1])
    assert page.is_disabled("#options [name=reserve]") and page.is_visible("#broken")
    assert [page.input_value(f"#options [name={name}]") for name in ("reserve", "pricing")] == ["2", '"vcg"']
    page.fill("#request", text)
    assert page.is_enabled("#options [name=reserve]")
