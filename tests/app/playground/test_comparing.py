"""Comparisons and sweeps in the playground, which sends them one run at a time."""

import json

import pytest
from playwright.sync_api import expect

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.app.browsing import (
    MARKUP,
    answer_to,
    assert_sound,
    card,
    copied,
    drop,
    enter,
    figure,
    fill,
    press,
    reply_of,
    rows_of,
    settled,
    undo,
)

DAY_OF_THREE = CATALOGUE["position-stream"].example | {"seed": 1}


def compare(page, respond):
    press(page, "Compare")
    fill(page, "respond", respond)


def test_revenue_stands_before_and_after_and_doubtful_runs_are_marked(page):
    enter(page, "position-stream", DAY_OF_THREE)
    compare(page, "profit")
    whole = mechanisms.compare({"market": DAY_OF_THREE, "respond": "profit"})
    assert reply_of(page) == whole.to_dict()
    assert not all(run.fair for run in whole.runs)
    rows = sorted(rows_of(page, "on the same market") + rows_of(page, "no fair rival"))  # By their numbers.
    for run, (_, before, after, *_, caveats) in zip(whole.runs, rows, strict=True):
        kinds = {notice.type for notice in run.warnings}
        assert float(before) == pytest.approx(run.response.fixed_revenue if run.response else run.revenue, rel=1e-3)
        assert float(after.split()[-1]) == pytest.approx(run.revenue, rel=1e-3) if run.response else after == "–"
        assert ("Not a fair rival" in caveats, "Unsettled" in caveats) == (
            "not_comparable" in kinds,
            "unsettled" in kinds,
        )
        assert all(field in caveats for field in run.ignored)
    best = max(run.revenue for run in whole.runs if run.fair and run.response.settled)
    assert float(figure(page, "Its revenue")) == pytest.approx(best, rel=1e-3)
    assert_sound(page)


def test_opening_a_run_leaves_the_comparison_as_it_was(page):
    enter(page, "position-stream", DAY_OF_THREE)
    compare(page, "")
    before = reply_of(page)
    assert page.locator(".verdict").count() == 0
    run = next(run for run in before["runs"] if run["options"].get("pricing") == "vcg")
    card(page, "on the same market").locator("tr:has-text('pricing vcg') button").dispatch_event("click")
    settled(page)
    assert reply_of(page)["revenue"] == run["revenue"] and page.input_value("[name=pricing]") == '"vcg"'
    press(page, "Compare")
    assert reply_of(page) == before
    undo(page)
    press(page, "Keep these rules")
    assert json.loads(page.input_value("#request"))["pricing"] == "vcg"


def test_a_sweep_names_its_best_point_and_gives_its_call(page):
    enter(page, "position-stream", DAY_OF_THREE)
    compare(page, "value")
    card(page, "on the same market").locator("tr:has-text('pricing vcg') button").dispatch_event("click")
    press(page, "Sweep")
    fill(page, "values", "0.1, 0.7, 5")
    asked = {"runs": [{"mechanism": "position-stream"}], "sweep": {"reserve": [0.1, 0.7, 5]}, "respond": "value"}
    whole = mechanisms.compare({"market": DAY_OF_THREE | {"pricing": "vcg"}} | asked)
    assert answer_to(copied(page, "Copy curl")) == reply_of(page) == whole.to_dict()
    floor = max((run for run in whole.runs if run.response.settled), key=lambda run: run.revenue).options["reserve"]
    assert f"the best point is reserve {floor}," in page.inner_text(".verdict")
    assert_sound(page)
    press(page, f"Use reserve {floor}")
    assert floor > 0 and f'"reserve": {floor},' in (live := copied(page, "Copy the live call"))
    assert '"pricing": "vcg"' in live and answer_to(live)["mechanism"] == "position"


def test_long_work_shows_progress_stops_and_goes_on(page):
    enter(page, "position", CATALOGUE["position"].example | {"seed": 2})
    sent = []

    def hold_the_third(route):
        sent.append(route)
        return None if len(sent) == 3 else route.fallback()

    with page.route(lambda url: url.endswith("/comparisons"), hold_the_third):
        page.dispatch_event("#sweep", "click")
        expect(page.locator("#status")).to_contain_text("Run 3 of")
        press(page, "Stop")
        assert len(rows_of(page, "2 runs")) == 2 and page.locator(".verdict").count() == 0
        assert not page.is_visible("#takeaway")
        press(page, "Go on")
        assert len(sent) == len(reply_of(page)["runs"]) + 1


def test_a_saved_comparison_opens_as_one(page):
    runs = [{"mechanism": "position-stream", "label": MARKUP}, {"mechanism": "position-stream", "pricing": "vcg"}]
    for saved in ({"runs": runs}, {"runs": runs, "sweep": {"reserve": [0, 1]}}):
        request = {"market": DAY_OF_THREE} | saved
        drop(page, saved_json=json.dumps(request).encode())
        assert reply_of(page) == mechanisms.compare(request).to_dict()
        assert_sound(page)


@pytest.mark.slow
@pytest.mark.parametrize("name", CATALOGUE)
def test_every_example_can_be_compared(page, name):
    market = CATALOGUE[name].example | {"seed": 1}
    enter(page, name, market)
    compare(page, "profit")
    assert reply_of(page) == mechanisms.compare({"market": market, "respond": "profit"}).to_dict()
    assert_sound(page)
