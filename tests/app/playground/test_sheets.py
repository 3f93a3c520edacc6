"""Files in the playground: what each holds, how it is read, and the calls that name them."""

import json

import pytest
from playwright.sync_api import expect

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.app.browsing import (
    answer_to,
    assert_sound,
    card,
    choose,
    copied,
    downloaded,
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
from tests.app.support import DAY

EXPORT = b"""Advertiser name,Keyword,Max CPC,Budget,Status,<img src=x>
c,tea,5,9,Off,z
=a,tea,2,3,"On, new",x
b,tea,1,9,On,y
"""
BIDS = b"bidder,keyword,bid,budget,Status\na,tea,2,9,On\nb,tea,1,9,On\nc,tea,5,9,Off\n"


def pick_rows(page, sheet, column, without):
    part = page.locator(".sheet").nth(sheet)
    if not part.get_by_label(f"Meaning of {column}").is_visible():
        part.locator("summary").first.click()
    part.get_by_label(f"Meaning of {column}").select_option(label="Pick rows by it")
    settled(page)
    assert part.locator(".picker input:not(:checked)").count() == 0
    part.get_by_label(f"Keep {column}: {without}", exact=True).click()
    settled(page)
    assert f"rows picked by {column}" in part.locator("summary").first.inner_text()


def assert_the_calls_work(page, folder, capsys):
    command = copied(page, "Copy curl")
    for button in page.locator("#call .row button").all():
        with page.expect_download() as saving:
            button.dispatch_event("click")
        saving.value.save_as(folder / saving.value.suggested_filename)
    names, reply = {}, reply_of(page)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        exec(copied(page, "Copy Python"), names)
    assert answer_to(command, folder) == names["reply"].to_dict() == reply
    assert f"{reply.get('runs', [reply])[0]['revenue']:g}" in capsys.readouterr().out


def test_an_export_is_matched_filtered_and_taken_away(page, tmp_path, capsys):
    enter(page, "position", {})
    files = [{"name": "export.csv", "mimeType": "text/csv", "buffer": data} for data in (b"tea\n" * 4, EXPORT)]
    page.set_input_files("#file", files)
    settled(page)
    press(page, "Match them so")
    pick_rows(page, 0, "Status", without="Off")
    assert {row[0] for row in rows_of(page, "The bill")} == {"=a", "b"}
    assert_sound(page)
    assert b"\n'=a," in downloaded(page, "↓ payments.csv")
    assert_the_calls_work(page, tmp_path, capsys)
    press(page, "Compare")
    assert_the_calls_work(page, tmp_path, capsys)


def test_a_sheet_with_no_known_id_gets_an_offer(page):
    enter(page, "position", {"slots": 1})
    drop(page, bids_csv=b"Advertiser,Max CPC,Daily budget\na,3,10\nb,2,10\n")
    assert page.locator("#errors .tags span").all_inner_texts() == [
        "Advertiser → bidder",
        "Max CPC → bid",
        "Daily budget → budget",
    ]
    press(page, "Match them so")
    assert figure(page, "Revenue") == "2"


def test_a_files_reading_goes_with_it(page):
    enter(page, "position", {"slots": 1})
    drop(page, first_csv=b"bidder;bid\na;3,5\nb;1,5\n")
    page.click("summary:text-is('How to read it')")
    fill(page, "decimal", '","')
    assert figure(page, "Revenue") == "1.5"
    drop(page, second_csv=b"bidder,bid\na,900\nb,2.500\n")
    assert figure(page, "Revenue") == "2.5" and "replacing first.csv" in page.inner_text("#undo")
    undo(page)
    assert figure(page, "Revenue") == "1.5"


def test_one_files_filter_leaves_the_other_alone(page, tmp_path, capsys):
    enter(page, "position", {"pacing": "none"})
    drop(page, bids_csv=BIDS)
    pick_rows(page, 0, "Status", without="Off")
    assert "each of the 1 is sold once" in card(page, "Outcome of position-stream").inner_text()
    drop(page, searches_csv=b"query,Status\ntea,On\ntea,Off\ntea,Off\n")
    press(page, "Match them so")
    assert figure(page, "Revenue") == "3"
    assert_the_calls_work(page, tmp_path, capsys)


def test_a_stray_file_beside_a_log_is_set_aside(page):
    log = b"auction,bidder,bid\n1,a,3\n1,b,2\n"
    enter(page, "position", {})
    drop(page, b_csv=b"bidder,bid\na,9\n", log_csv=log, c_csv=b"\n")
    assert [text.split()[0] for text in page.locator("#dropped strong").all_inner_texts()] == ["b.csv", "c.csv"]
    for stray, why in [(b"", "is empty"), (b"Kunde;Gebot\na;1\n", "do not say"), (b"tea\ntea\n", "needs none")]:
        drop(page, stray_csv=stray)
        assert why in page.inner_text("#dropped")
        assert page.locator("#sheets strong").all_inner_texts() == ["log.csv"] and figure(page, "Auctions") == "1"


def test_a_folder_of_json_lines_can_be_dragged_in(page, tmp_path):
    for part in (1, 2):
        lines = [json.dumps({"auction": f"{part}-{k}", "bids": [{"bidder": "a", "bid": 2}]}) for k in range(3)]
        (tmp_path / f"part-{part}.json").write_text("\n".join(lines))
    enter(page, "position", {})
    devtools, dragged = (
        page.context.new_cdp_session(page),
        {"items": [], "files": [str(tmp_path)], "dragOperationsMask": 1},
    )
    for kind in ("dragEnter", "dragOver", "drop"):
        devtools.send("Input.dispatchDragEvent", {"type": kind, "x": 100, "y": 100, "data": dragged})
    expect(page.locator("#sheets strong")).to_have_text("part-1.json and 1 more")
    settled(page)
    assert figure(page, "Auctions") == "6"


def test_a_slots_sheet_dropped_second_joins_the_bids(page):
    enter(page, "position", {})
    drop(page, one_csv=b"bidder,bid\na,3\nb,2\n")
    drop(page, two_csv=b"Slot,CTR\ntop,20%\n")
    assert figure(page, "Revenue") == "0.4"


def test_the_sample_day_runs_as_in_the_library(page):
    press(page, "a bid sheet with its queries")
    day = {field: mechanisms.read_table(path) for field, path in DAY.items()} | {"seed": int(page.input_value("#seed"))}
    assert reply_of(page) == mechanisms.run("position-stream", day).to_dict()
    expect(card(page, "The bill").locator(".cue")).to_be_visible()


def test_another_mechanisms_file_gets_a_suggestion(page):
    enter(page, "position", {})
    drop(page, a_json=json.dumps(CATALOGUE["knapsack-serial"].example).encode())
    assert page.locator("#errors .bad").count() == 0
    press(page, "knapsack-serial")
    assert card(page, "Outcome of knapsack-serial").count() == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_loads_or_names_its_encoding(page, encoding):
    choose(page, "position")
    drop(page, a_json=f'{{"slots": 1, "bidders": [{{"id": "Müller {encoding}", "bid": "2"}}]}}'.encode(encoding))
    assert ("Save it as UTF-8" if encoding == "cp1252" else f"Müller {encoding}") in page.inner_text("#work")
