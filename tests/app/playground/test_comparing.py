"""Comparisons and sweeps in the playground, which shows the runs of one request as they come."""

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
    handed_over,
    output_of,
    press,
    reply_of,
    requests_of,
    rows_of,
    settled,
    undo,
)

DAY_OF_THREE = CATALOGUE["position-stream"].example | {"seed": 1}

# The next comparison's reply stops after two lines, until the test calls `goOn()` or `cut()`.
HOLD_AFTER_TWO_RUNS = """() => {
  const real = fetch;
  window.fetch = async (path, options) => {
    if (path !== "comparisons") return real(path, options);
    window.fetch = real;
    const lines = (await (await real(path, options)).text()).split(/(?<=\\n)/);
    const start = (stream) => {
      const pass = (some) => stream.enqueue(new TextEncoder().encode(some.join("")));
      pass(lines.slice(0, 2));
      window.goOn = () => (pass(lines.slice(2)), stream.close());
      window.cut = () => stream.error(new TypeError("network error"));
    };
    return new Response(new ReadableStream({ start }));
  };
}"""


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
    assert page.inner_text(".verdict") == whole.summary
    assert float(figure(page, "Its revenue")) == pytest.approx(whole.runs[whole.best].revenue, rel=1e-3)
    assert_sound(page)


def test_opening_a_run_leaves_the_comparison_as_it_was(page):
    enter(page, "position-stream", DAY_OF_THREE)
    compare(page, "")
    before = reply_of(page)
    assert "Every run has the same bids" in card(page, "Which rules").inner_text()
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
    floor = whole.runs[whole.best].options["reserve"]
    assert page.inner_text(".verdict") == whole.summary
    assert_sound(page)
    press(page, f"Use reserve {floor}")
    assert floor > 0 and f'"reserve": {floor},' in (live := copied(page, "Copy the live call"))
    assert '"pricing": "vcg"' in live and answer_to(live)["mechanism"] == "position"


def test_runs_so_far_outlast_a_stop_and_a_cut_in_the_network(page):
    enter(page, "position", CATALOGUE["position"].example | {"seed": 2})
    for ending in (lambda: press(page, "Stop"), lambda: page.evaluate("cut()")):
        page.evaluate(HOLD_AFTER_TWO_RUNS)
        page.dispatch_event("#sweep", "click")
        expect(page.locator("#status")).to_contain_text("2 of")
        ending()
        settled(page)
        assert len(rows_of(page, "2 runs")) == 2 and page.locator(".verdict").count() == 0
        assert not page.is_visible("#takeaway")
    assert "connection was cut" in page.inner_text("#errors")
    with requests_of(page) as sent:
        press(page, "Try again")
        table = handed_over(page, "runs.csv")
    assert sent.count("comparisons") == 1 and len(reply_of(page)["runs"]) > 2
    command = copied(page, "Copy curl").replace("/comparisons", "/comparisons?format=csv")
    assert table.encode() == output_of(command)


def test_the_live_call_can_be_copied_during_a_comparison(page):
    enter(page, "position-stream", DAY_OF_THREE | {"reserve": 0.25, "seed": 3})
    page.evaluate(HOLD_AFTER_TWO_RUNS)
    page.dispatch_event("#compare", "click")
    expect(page.locator("#status")).to_contain_text("2 runs so far")
    page.get_by_text("Copy the live call").dispatch_event("click")
    page.evaluate("goOn()")
    settled(page)
    command = page.evaluate("navigator.clipboard.readText()")
    assert '"reserve": 0.25' in command and answer_to(command)["mechanism"] == "position"


def test_a_tuned_winner_is_named_with_its_caveat(page):
    runs = [{"mechanism": "autobid-rank-score", "beta": 100}, {"mechanism": "autobid-rank-score", "tune": 0.1}]
    market = CATALOGUE["autobid-first-price"].example | {"seed": 1}
    drop(page, saved_json=json.dumps({"market": market, "runs": runs, "respond": "value"}).encode())
    reply = reply_of(page)
    (caveat,) = (notice for notice in reply["runs"][reply["best"]]["warnings"] if notice["type"].startswith("tuned"))
    assert caveat["msg"].replace("`", "") in card(page, "Which rules").inner_text()


def test_the_copied_python_marks_unfair_runs(page, capsys):
    enter(page, "position-stream", DAY_OF_THREE)
    compare(page, "spend")
    exec(copied(page, "Copy Python"), {})
    runs, lines = reply_of(page)["runs"], capsys.readouterr().out.splitlines()
    assert [not run["fair"] for run in runs] == ["NO FAIR RIVAL" in line for line in lines[: len(runs)]]
    assert not all(run["fair"] for run in runs)


def test_a_saved_comparison_opens_as_one(page):
    runs = [{"mechanism": "position-stream", "label": MARKUP}, {"mechanism": "position-stream", "pricing": "vcg"}]
    for saved in ({"runs": runs}, {"runs": runs, "sweep": {"reserve": [0, 1]}}):
        request = {"market": DAY_OF_THREE} | saved
        drop(page, saved_json=json.dumps(request).encode())
        assert reply_of(page) == mechanisms.compare(request).to_dict()
        assert_sound(page)


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_example_can_be_compared(page, name):
    market = CATALOGUE[name].example | {"seed": 1}
    enter(page, name, market)
    compare(page, "profit")
    assert reply_of(page) == mechanisms.compare({"market": market, "respond": "profit"}).to_dict()
    assert_sound(page)
