"""The page for a log: from its columns and three questions to floors that she takes away."""

import csv
import io
import json
from doctest import DocTestParser
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import mechanisms
from mechanisms.tables.writing.output import csv_text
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
    press,
    reply_of,
    requests_of,
    rows_of,
    settled,
)

MANUAL = Path(__file__).parents[3] / "docs/advice.md"
ASKED = {"logged": True, "respond": "profit", "splits": 5}
EXPORT = "request_id,ts,advertiser_id,ad_id,max_cpc,pctr,daily_budget\n" + "".join(
    f"r{k // 4},2026-03-02T10:00:0{k // 4},adv{k % 2},ad{k % 4},{1 + k % 5},0.1,{50 + k % 2}\n" for k in range(16)
)


def log_of(auctions, header="auction,segment,bidder,bid", first=0):
    """Two bidders at a first price, in a cheap segment and a dear one."""
    bids = np.random.default_rng(first).uniform(0, 0.5, (auctions, 2))
    out = io.StringIO()
    rows = [
        (first + k, ["cheap", MARKUP][k % 2], f"b{i}", round(bids[k, i] * (1 + 3 * (k % 2)), 2))
        for k in range(auctions)
        for i in (0, 1)
    ]
    csv.writer(out).writerows([header.split(","), *rows])
    return out.getvalue().encode()


def answer(page, name, value):
    page.check(f"[name={name}][value={value}]")
    settled(page)


def signed(share):
    return f"{share:+.1%}".replace("-", "−").replace("+0.0", "0.0").replace("−0.0", "0.0")


def test_three_answers_and_a_button_give_the_apis_advice(page):
    log = log_of(400)
    enter(page, "position", {"price_unit": 0.01})
    drop(page, log_csv=log)
    assert (figure(page, "Auctions"), figure(page, "Segments")) == ("400", "2") and page.is_disabled("#advise")
    fill(page, "seed", "1")
    answer(page, "made_under", "first-price")
    answer(page, "wants", "profit")
    with requests_of(page) as sent:
        press(page, "Find what would earn more")
        tables = [handed_over(page, name) for name in ("floors.csv", "runs.csv")]
    assert (sent.count("comparisons"), sent.count("designs/position-stream")) == (1, 1)

    market = {"bidders": mechanisms.read_table(log), "pricing": "first-price", "price_unit": 0.01}
    market["seed"] = 1
    rivals, floors = (
        mechanisms.compare({"market": market} | ASKED),
        mechanisms.design("position-stream", market | ASKED),
    )
    today, *others = rivals.runs
    assert tables == [csv_text(floors), csv_text(rivals)]
    said = rivals.summary.replace("position-stream pricing=gsp", "a second price")
    said = said.replace("position-stream pricing=vcg", "VCG")
    assert (page.inner_text(".verdict"), page.inner_text(".summary")) == (floors.summary, said[0].upper() + said[1:])
    shown = [float(figure(page, label)) for label in ("Your log earned", "Today's rules earn", "With these floors")]
    assert shown == pytest.approx([today.response.fixed_revenue, today.revenue, floors.expected_revenue], abs=0.006)
    assert figure(page, "Gain to expect") == signed(floors.held_out_gain)
    gains = [floors.held_out_gain, floors.one_reserve_gain, *(run.gain for run in others if run.fair)]
    drawn = [row[2].split()[0] for row in rows_of(page, "What each change")]
    assert drawn == list(map(signed, sorted(gains, reverse=True)))
    assert page.locator(".gains .whisker").count() == len(gains) - 1  # One floor has no margin.
    cheap, dear, rest = (row.reserve for row in floors.segments)
    listed = [(name, auctions, float(floor)) for name, auctions, floor in rows_of(page, "Floors by segment, in")]
    assert listed == [("cheap", "200", cheap), (MARKUP, "200", dear), ("Any other (*)", "–", rest)]
    assert_sound(page)

    (recipe,) = (one for one in DocTestParser().get_examples(MANUAL.read_text()) if "floors_file =" in one.source)
    exec(recipe.source, names := {"floors": {row.id: row.reserve for row in floors.segments}})
    assert json.loads(handed_over(page, "prebid-floors.json")) == names["floors_file"]


def test_the_live_call_has_the_largest_segments_floor(page):
    enter(page, "position", {"pricing": "gsp"})
    drop(page, log_csv=log_of(2001))
    fill(page, "seed", "1")
    answer(page, "wants", "profit")
    press(page, "Find what would earn more")
    name, _, floor = rows_of(page, "Floors by segment, in")[0]
    live = copied(page, "Copy the live call")
    assert name == "cheap" and f'"reserve": {float(floor)},' in live and '"gsp"' in live
    assert answer_to(live)["revenue"] > 0 and page.inner_text("#takeaway .primary").endswith("floors.csv")


def test_an_export_is_matched_as_the_library_suggests_and_the_match_is_remembered(page):
    enter(page, "position", {})
    drop(page, monday_csv=EXPORT.encode())
    assert "ad_id → bidder" in page.inner_text("#errors") and not page.is_visible("#questions")
    page.click("#sheets summary.label >> nth=0")
    assert page.get_by_label("Meaning of ad_id").get_attribute("aria-invalid") == "true"
    press(page, "Match them so")
    assert (figure(page, "Auctions"), figure(page, "Bidders")) == ("4", "4")
    expect(page.locator("#questions")).to_be_in_viewport()
    page.check("[name=daily]")
    drop(page, tuesday_csv=EXPORT.replace("r3", "r2b").encode())
    assert figure(page, "Days") == "1"
    assert figure(page, "Bidders") == "4" and "as in your last file" in page.inner_text("#sheets")
    assert_sound(page)


def test_a_log_in_other_words_reaches_the_questions_once_its_auction_is_named(page):
    log = b"Lauf;Ort;Kunde;Gebot\n1;x;a;3\n1;x;b;2\n2;y;a;1\n"
    enter(page, "position", {})
    drop(page, montag_csv=log)
    for column, meaning in {"Lauf": "auction", "Kunde": "id", "Gebot": "bid", "Ort": "-"}.items():
        assert ("Match them so" in page.inner_text("#errors")) == (column == "Ort")  # Only once it would work.
        page.locator("#sheets").get_by_label(f"Meaning of {column}").select_option(meaning)
        settled(page)
    assert figure(page, "Auctions") == "2" and page.is_visible("#advise") and page.is_visible("[name=segment]")
    fill(page, "segment", '"Ort"')
    assert figure(page, "Segments") == "2"
    enter(page, "position", {})
    drop(page, dienstag_csv=log + b"3;y;b;1\n")
    assert figure(page, "Auctions") == "3"


@pytest.mark.parametrize("path", ["comparisons", "designs/position-stream"])
@pytest.mark.parametrize(("status", "kind"), [(504, "time_limit"), (422, "too_large")])
def test_too_much_work_points_to_a_sample_and_the_runs_so_far_stand(page, path, status, kind):
    refusal = {"detail": [{"type": kind, "loc": ["body"], "msg": "Too much."}]}
    enter(page, "position", {"pricing": "gsp"})
    drop(page, log_csv=log_of(20))
    with page.route(
        lambda url: url.endswith(f"/{path}") and "/playground/" not in url,
        lambda route: route.fulfill(status=status, json=refusal),
    ):
        press(page, "Find what would earn more")
    assert "use a share" in page.inner_text("#errors") and page.is_visible("[name=share]")
    assert bool(rows_of(page, "What each change")) == (path != "comparisons")


def test_no_column_in_use_is_offered_as_the_segment(page):
    enter(page, "position", {})
    drop(page, log_csv=b"auction,segment,campaign,bidder,bid,quality,budget,reserve\n1,x,c,a,2,1,9,0.1\n")
    assert page.locator("[name=segment] option").all_inner_texts() == ["None: one floor for all", "segment (x, …)"]


def test_floors_that_gain_nothing_are_not_urged_or_put_in_the_live_call(page):
    bids = (3 * np.random.default_rng(1).uniform(0.2, 1, (200, 8)) ** 0.5).round(2)
    rows = "".join(f"{k},b{i},{bid}\n" for (k, i), bid in np.ndenumerate(bids))
    enter(page, "position", {"pricing": "gsp", "reserve": 0.5})
    drop(page, log_csv=f"auction,bidder,bid\n{rows}".encode())
    fill(page, "seed", "1")
    answer(page, "wants", "profit")
    press(page, "Find what would earn more")
    assert float(handed_over(page, "floors.csv").split(",")[-1]) > 0.5
    assert "Keep today's floors" in card(page, "Your floor").inner_text()
    assert page.locator("#takeaway .primary").count() == 0
    assert '"reserve": 0.5,' in copied(page, "Copy the live call")


@pytest.mark.parametrize(("header", "cells"), [("segment", "a|b"), ("segment,segment", "a,b")])
def test_each_prebid_rule_has_one_part_for_each_field(page, header, cells):
    enter(page, "position", {"pricing": "gsp"})
    drop(page, log_csv=f"auction,{header},bidder,bid\n1,{cells},x,2\n1,{cells},y,1\n".encode())
    press(page, "Find what would earn more")
    (group,) = json.loads(handed_over(page, "prebid-floors.json"))["modelGroups"]
    (rule,) = group["values"]
    assert len(rule.split(group["schema"]["delimiter"])) == len(group["schema"]["fields"]) == len(header.split(","))


def test_all_that_the_answer_takes_for_todays_rules_is_in_sight(page):
    enter(page, "position", {"pricing": "first-price", "price_unit": 0.05})
    drop(page, log_csv=b"auction,segment,bidder,bid\n1,x,a,2000\n2,y,a,3000\n")
    assert page.inner_text("#rules-set") == "Price unit: 0.05."
    page.focus("#logged-rules [name=slots]")
    assert "click rate" in page.inner_text("#questions")
    page.check("[name=cpm]")
    press(page, "Find what would earn more")
    assert figure(page, "Your log earned") == "5"
    drop(page, floors_csv=b"id,reserve\nx,2500\n")
    assert figure(page, "Your log earned") == "3" and "counts as today's" in card(page, "The answer").inner_text()


def test_budgets_that_renew_are_set_against_the_spend_of_all_days(page):
    enter(page, "position", {"pricing": "first-price"})
    drop(page, log_csv=b"auction,day,bidder,bid,budget\n1,mon,a,4,5\n2,tue,a,4,5\n")
    press(page, "Run")
    assert "8 of 10" in card(page, "Spend against budget for all 2 days").inner_text()
    assert rows_of(page, "The bill")[0][:4] == ["a", "8", "8", "10"]


def test_her_log_keeps_the_rules_that_she_set_and_not_the_samples(page):
    press(page, "Try the sample log")
    assert page.is_checked("[name=made_under][value=first-price]")
    fill(page, "reserve", "0.2")
    drop(page, mine_csv=log_of(10, "auction,kind,bidder,bid"))
    press(page, "Match them so")
    assert page.input_value("#logged-rules [name=reserve]") == "0.2" and page.is_disabled("#advise")
    fill(page, "segment", '"kind"')
    assert figure(page, "Segments") == "2"
    fill(page, "segment", "")
    assert figure(page, "Segments") == "0"
    press(page, "Remove")
    assert "no bids yet" in page.inner_text("#errors")


def test_a_folder_is_one_log_with_days_and_a_sample(page, tmp_path):
    for day in (1, 2):
        (part := tmp_path / "log" / f"segment=s{day}" / "part-0.csv").parent.mkdir(parents=True)
        rows = [f"{day}-{k},2026-03-0{day}T10:00:00,b{i},{1 + i},9\n" for k in range(40) for i in (0, 1)]
        part.write_text("auction,time,bidder,bid,budget\n" + "".join(rows))
    (tmp_path / "log/_SUCCESS").write_text("done")
    enter(page, "position", {})
    page.set_input_files("#folder", tmp_path / "log")
    page.wait_for_selector("#sheets strong")
    settled(page)
    assert (figure(page, "Auctions"), figure(page, "Segments"), page.inner_text("#dropped")) == ("80", "2", "")
    page.check("[name=daily]")
    fill(page, "share", "0.25")
    assert figure(page, "Days") == "2"
    answer(page, "made_under", "gsp")
    press(page, "Find what would earn more")
    earned = figure(page, "Your sample earned")
    press(page, "Run")
    assert figure(page, "Revenue") == earned
    log = mechanisms.read_table(tmp_path / "log", daily=True, sample=0.25)
    reply = mechanisms.run("position-stream", {"bidders": log, "pacing": "none"}).to_dict()
    assert reply_of(page)["details"] == reply["details"]
    assert [row[0] for row in rows_of(page, "By day")] == ["2026-03-01", "2026-03-02"]
    assert answer_to(copied(page, "Copy curl"), tmp_path / "log")["details"] == reply["details"]
    names = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path / "log")
        exec(copied(page, "Copy Python"), names)
    assert names["reply"].to_dict()["details"] == reply["details"]


def test_a_sweep_of_a_log_stands_against_today(page):
    log = log_of(400, first=1)
    enter(page, "position", {"pricing": "first-price"})
    drop(page, log_csv=log)
    press(page, "Sweep")
    fill(page, "values", "0,2; 0,4")
    market = {"bidders": mechanisms.read_table(log), "pricing": "first-price", "seed": int(page.input_value("#seed"))}
    asked = {"runs": [{"mechanism": "position-stream"}], "sweep": {"reserve": [0.2, 0.4]}, "logged": True}
    whole = mechanisms.compare({"market": market} | asked)
    assert [row[0] for row in rows_of(page, "3 runs")] == ["today", "0.2", "0.4"]
    assert page.inner_text(".verdict") == whole.summary
    assert card(page, "Revenue by reserve").locator(".chart").count() == 1
    press(page, "0.4")
    assert page.is_visible("#leave-trial") and not page.is_visible("#keep-trial")  # The log was made with no floor.
