"""The playground at a phone's width, in headless Chromium."""

import json
import os
import subprocess
import sys

import pytest
from playwright.sync_api import expect

import mechanisms
from benchmarks.servers import free_port, listening
from mechanisms.catalogue import CATALOGUE
from tests.app.browsing import assert_sound, card, downloaded, drop, enter, press, rows_of, settled, visiting
from tests.app.support import DAY

MARKUP = "<img src=x onerror=alert(1)>'\"$(echo)</td>\u202e" + "w" * 60
SLOTS = [{"id": "top", "ctr": 1}]
EXPORT = (
    b"Advertiser name,Keyword,Max CPC,Budget,Status,<img src=x>\n=a,tea,2,3,On,x\nb,tea,1,9,On,y\nc,tea,5,9,Off,z\n"
)


@pytest.fixture(scope="module")
def page(browser, server):
    with visiting(browser, server) as opened:
        settled(opened)
        yield opened


def reply_of(page):
    return json.loads(downloaded(page, "↓ reply.json"))


def figure(page, label):
    return page.locator(f".figures > div:has(.label:text-is('{label}')) strong").inner_text()


def copied(page, label):
    press(page, label)
    return page.text_content("#call pre")


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_mechanism_runs_and_ids_stay_text(page, name):
    first, second, *others = CATALOGUE[name].example["bidders"]
    request = CATALOGUE[name].example | {"bidders": [first | {"id": MARKUP}, second | {"id": "__proto__"}, *others]}
    enter(page, name, request | {"seed": 1})
    outcome = mechanisms.run(name, request | {"seed": 1})
    assert float(figure(page, "Revenue")) == pytest.approx(outcome.revenue, rel=1e-3)
    assert {row[0] for row in rows_of(page, "The bill")} == {row.bidder for row in outcome.payments}
    assert "of the bound" in page.inner_text("#optimum")
    assert_sound(page)
    if CATALOGUE[name].designer:
        page.dispatch_event("#design", "click")
        settled(page)
        assert "on average" in card(page, "Design of").inner_text() and page.locator("#result tbody tr").count()
        assert_sound(page)


def test_the_sample_day_is_drawn_compared_and_kept(page):
    press(page, "Try the sample day")
    page.select_option("[name=pacing]", label="none")
    settled(page)
    day = {field: mechanisms.read_table(path) for field, path in DAY.items()} | {"pacing": "none"}
    day["seed"] = int(page.input_value("#seed"))
    outcome = mechanisms.run("position-stream", day)
    assert reply_of(page) == outcome.to_dict() and "pacing none" in page.inner_text(".in-force")
    earliest = min(outcome.details.bidders, key=lambda row: row.ran_out_at or 2)
    assert rows_of(page, "Who ran out when")[0][0] == earliest.bidder
    expect(card(page, "Spend over the day").locator(".chart")).to_contain_text("100%")
    expect(card(page, "The bill").locator(".cue")).to_be_visible()
    press(page, "Compare")
    assert reply_of(page) == mechanisms.compare({"market": day}).to_dict()
    assert_sound(page)
    press(page, "autobid-rank-score")
    assert "has no use for pacing" in card(page, "Outcome of autobid-rank-score").inner_text()
    page.reload()
    settled(page)
    assert "bids.csv" in page.inner_text("#sheets") and card(page, "Outcome of autobid-rank-score").count() == 1


def test_an_export_is_named_filtered_and_taken_away(page, tmp_path):
    enter(page, "position", {})
    drop(page, bids_csv=EXPORT, log_txt=b"tea\n" * 4)
    assert "Some columns are not known" in page.inner_text("#errors")
    for column, meaning in [("Advertiser name", "id"), ("Max CPC", "bid"), ("Status", "Pick rows by it")]:
        page.get_by_label(f"Meaning of {column}").select_option(label=meaning)
        settled(page)
    press(page, "Leave out the unknown columns")
    press(page, "position-stream")
    assert {row[0] for row in rows_of(page, "The bill")} == {"=a", "b"}
    assert_sound(page)
    assert b"\n'=a," in downloaded(page, "↓ payments.csv")
    (tmp_path / "bids.csv").write_bytes(EXPORT)
    (tmp_path / "log.txt").write_bytes(b"tea\n" * 4)
    for action in ("Run", "Compare"):
        press(page, action)
        command, names = copied(page, "Copy curl"), {}
        answer = subprocess.check_output(command, shell=True, cwd=tmp_path, env={"PATH": os.environ["PATH"]})
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(tmp_path)
            exec(copied(page, "Copy Python"), names)
        assert json.loads(answer) == names["reply"].to_dict() == reply_of(page)


def test_draw_again_replay_and_curl(page):
    request = CATALOGUE["rich-ads-greedy"].example
    enter(page, "rich-ads-greedy", request | {"bidders": [request["bidders"][0] | {"id": MARKUP}], "seed": 5})
    first = reply_of(page)
    press(page, "Draw again")
    assert first["seed"] == 5 != reply_of(page)["seed"]
    page.fill("#seed", "5")
    press(page, "Replay")
    command = copied(page, "Copy curl")
    assert json.loads(subprocess.check_output(command, shell=True, env={"PATH": os.environ["PATH"]})) == first


def test_a_large_bill_leads_with_the_largest_and_sums_the_rest(page):
    bidders = [{"id": f"b{k}", "bid": k + 1} for k in range(5000)]
    enter(page, "position", {"slots": 100, "pricing": "first-price", "bidders": bidders})
    assert rows_of(page, "The bill")[0][:2] == ["b4999", "5,000"]
    assert [row[:2] for row in rows_of(page, "The bill", "tfoot")] == [
        ["4,990 others", "445,095"],
        ["In all", "495,050"],
    ]
    assert page.locator("#result *").count() < 1500
    press(page, "Next")
    assert rows_of(page, "The bill")[0][0] == "b4989"
    press(page, "Bidder")
    assert rows_of(page, "The bill")[0][0] == "b0"
    page.click("summary:text-is('The reply as JSON')")
    expect(card(page, "Take it with you")).to_contain_text("The first 100,000 of")
    assert len(reply_of(page)["payments"]) == 5000


def test_the_outcome_stands_when_its_optimum_fails(page):
    def too_slow(route):
        if '"benchmark"' in route.request.post_data:
            return route.fulfill(status=504, json={"detail": [{"type": "time_limit", "loc": [], "msg": "Too slow."}]})
        return route.fallback()

    with page.route("**/auctions/position", too_slow):
        enter(page, "position", CATALOGUE["position"].example)
    assert "Too slow." in page.inner_text("#optimum") and len(rows_of(page, "The bill")) == 4


def test_no_claim_outlives_its_conditions(page):
    market = {"slots": SLOTS, "pricing": "vcg", "bidders": [{"id": "a", "bid": 2}]}
    enter(page, "position", market)
    assert "Proven optimal" in card(page, "What is promised").inner_text()
    enter(page, "position", market | {"reserve": 3})
    promised = card(page, "What is promised").inner_text()
    assert "Proven" not in promised and "No share of the optimum is promised" in promised
    enter(page, "position", market | {"bidders": [{"id": "a", "bid": 2, "pace": 0.5}]})
    promised = card(page, "What is promised").inner_text()
    assert "Not truthful" in promised and "No other bid pays" not in promised


def test_a_comparison_shows_what_each_run_ignored(page):
    enter(page, "posted-prices", CATALOGUE["posted-prices"].example)
    press(page, "Use tuned")
    assert "variant tuned" in page.inner_text(".in-force") and page.locator(".tip").count() == 0
    press(page, "Compare")
    runs, shown = reply_of(page)["runs"], rows_of(page, "on the same market")
    assert any(run["ignored"] for run in runs)
    for run, row in zip(runs, shown, strict=True):
        assert ("Not truthful" in row[4]) == (run["truthful"] == "no")
        assert all(field in row[4] for field in run["ignored"])
        assert ("this draw" in row[1]) != run["expected"]


def test_an_audit_shows_truth_beside_lie_and_leaves_the_request(page):
    request = {"slots": SLOTS, "pricing": "first-price", "audit": {"trials": 40}}
    request["bidders"] = [{"id": MARKUP, "bid": 5}, {"id": "b", "bid": 2}]
    enter(page, "position", request)
    press(page, "Audit")
    _, _, value, pays, utility = (row[1:] for row in rows_of(page, "Truth beside lie"))
    assert (value, pays, utility) == (["5", "5"], ["5", "2"], ["0", "3"])
    assert json.loads(page.input_value("#request")) == request
    assert "quality" in card(page, "Taken as public").inner_text()
    assert_sound(page)


def test_an_audit_says_what_it_forgave(page):
    bidders = [{"id": "a", "bid": 0.010, "budget": 100}, {"id": "b", "bid": 0.019, "budget": 100}]
    enter(page, "clinching", {"slots": SLOTS, "keywords": [{"id": "k", "searches": 1000}], "bidders": bidders})
    press(page, "Audit")
    assert figure(page, "Verdict") == "Gains were forgiven"
    assert "The largest is 9, for b" in card(page, "Forgiven").inner_text()


def test_tuned_scores_run_on_a_copy_of_the_market(page):
    example = CATALOGUE["autobid-rank-score"].example
    enter(page, "autobid-rank-score", example)
    press(page, "Tune")
    weights = [row["weight"] for row in reply_of(page)["bidders"]]
    press(page, "Run with these scores")
    assert [row["weight"] for row in json.loads(page.input_value("#request"))["bidders"]] == weights
    assert_sound(page)
    press(page, "Back to your market")
    assert json.loads(page.input_value("#request")) == example


def test_another_mechanisms_file_gets_a_suggestion(page):
    enter(page, "position", {})
    drop(page, a_json=json.dumps(CATALOGUE["knapsack-serial"].example).encode())
    assert page.locator("#errors .bad").count() == 0
    press(page, "knapsack-serial")
    assert card(page, "Outcome of knapsack-serial").count() == 1


@pytest.mark.parametrize(
    ("text", "selected", "mentions"),
    [
        ('{"slots": [], "bidders": [{"id": "a", "bid": 1}, {"id": "[,", "bid": -4}]}', "-4", "bidders.1.bid"),
        ('{"slots": [],\n "bidders": ?}', "?", "line 2"),
    ],
)
def test_an_error_selects_the_bad_value(page, text, selected, mentions):
    enter(page, "position", text)
    assert mentions in page.inner_text("#errors")
    assert page.eval_on_selector("#request", "e => e.value.slice(e.selectionStart, e.selectionEnd)") == selected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_loads_or_names_its_encoding(page, encoding):
    page.dispatch_event("#mechanisms [value=position]", "change")
    drop(page, a_json=f'{{"slots": 1, "bidders": [{{"id": "Müller {encoding}", "bid": "2"}}]}}'.encode(encoding))
    assert ("Save it as UTF-8" if encoding == "cp1252" else f"Müller {encoding}") in page.inner_text("#work")


def test_a_key_and_the_keyboard_are_enough_behind_a_root_path(browser):
    port, env = free_port(), os.environ | {"CLEARBID_API_KEYS": "sesame", "CLEARBID_SOLVERS": "1"}
    command = [sys.executable, "-m", "uvicorn", "app.main:app", "--port", str(port), "--root-path", "/ads"]
    with listening(command, port, env=env) as server, visiting(browser, server, prefix="/ads") as page:
        expect(page.locator("#errors")).to_contain_text("API key")
        for key in ("Tab", "Tab", *"sesame", "Tab"):
            page.keyboard.press(key)
        expect(page.locator("#result")).to_contain_text("The bill")
        for key in ("Tab", "Tab", "Enter"):
            page.keyboard.press(key)
        expect(card(page, "Spend over the day").locator("canvas").first).to_be_attached()
        page.focus("#chooser summary")
        for key in ("Enter", "Tab", "ArrowUp"):
            page.keyboard.press(key)
        expect(page.locator("#chosen")).to_have_text("position")
        settled(page)
        press(page, "position-stream")
        assert f"{server.url}/ads/auctions/position-stream" in copied(page, "Copy curl")
