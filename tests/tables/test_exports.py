"""Invented reports in the shapes that ad platforms, spreadsheets and pandas give them."""

import io
import json
import re
import zipfile

import pandas
import pytest

from tests.tables.support import STREAM, bidders, built, file, refused, warnings, workbook

KEYWORD_REPORT = '''Search keyword report
"May 1, 2026 - May 31, 2026"
Keyword status|Keyword|Campaign|Currency code|Avg. CPC|Max. CPC|Impr.
Enabled|"""red shoes"""|Shoes|USD|0.80|1.20|"1,204"
Paused|[red shoes]|Shoes|USD| --|2.00|0
Enabled|+red +shoes|Boots|USD|0.10| auto: 2|5
Enabled|hats|Hats|USD| --| --|5
Enabled|caps|Hats|USD|0.30|0.75 (enhanced)|5
Enabled|caps|Sale|USD|0.20|0.50|5
|Total: Keywords in your current view| --|USD|0.8| --|"1,224"
Total: Account| --| --|USD|0.8| --|"1,224"
'''.replace("|", "\t").encode("utf-16")

QUOTED_REPORT = """\ufeff"Report Name: Keyword"
"Report Time: 5/1/2026,5/31/2026"
"Rows: 2"

"CampaignName","AverageCpc","CurrentMaxCpc","QualityScore"
"one","0.31","0.50","7"
"two","0.42","0.70","--"
"Total","0.4","-","-"

"©2026 The Platform. All rights reserved. "
"""

BULK = """Type,Status,Campaign,Budget,Keyword,Match Type,Bid
Format Version,,,,,,
Campaign,Active,one,50,,,
Keyword,Active,one,,shoes,Exact,0.5
Keyword,Active,one,,shoes,Phrase,0.4
Negative Keyword,Active,one,,free,Phrase,
Campaign,Paused,two,60,,,
Keyword,Active,two,,shoes,Exact,0.7
"""
ONE, TWO = {"id": "one", "budget": 50, "values": {"shoes": 0.5}}, {"id": "two", "budget": 60, "values": {"shoes": 0.7}}


def mend(content, mechanism="position", **options):
    """The `columns` that a refusal suggests."""
    return json.loads(re.search(r"such as (\{.*\})\. The fields", refused(content, mechanism, **options))[1])


def test_each_refusal_of_a_keyword_report_leads_to_the_next_step():
    assert re.search('"Max. CPC" is `bid`.* remains: bids.csv, rows 4 and 5', refused(KEYWORD_REPORT))
    assert {name: field for name, field in mend(KEYWORD_REPORT, repeats="max").items() if field} == {
        "Campaign": "id",
        "Max. CPC": "bid",
    }
    options = {"columns": {"Keyword": "id", "Max. CPC": "bid", "*": None}}
    assert re.search("bids.csv, rows 8 and 9, .*`repeats`", refused(KEYWORD_REPORT, **options))
    options["repeats"] = "max"
    assert re.search('1 of 6 rows say "Paused".*row 5.*`where`', warnings(KEYWORD_REPORT, **options)["paused_rows"])
    options["where"] = {"Keyword status": ["enabled"]}
    read = {row["id"]: row["bid"] for row in bidders(KEYWORD_REPORT, **options)}
    assert read == {'"red shoes"': 1.2, "+red +shoes": 2, "caps": 0.75}
    said = warnings(KEYWORD_REPORT, **options)
    assert set(said) == {"totals_skipped", "rows_without_bids", "column_dropped"}
    assert "rows 10 and 11" in said["totals_skipped"]


def test_a_report_with_a_preamble_and_a_copyright_line():
    assert bidders(QUOTED_REPORT, columns=mend(QUOTED_REPORT)) == [{"id": "one", "bid": 0.5}, {"id": "two", "bid": 0.7}]


def test_a_report_whose_rows_are_mostly_paused():
    text = "State,id,bid\n" + "".join(f"{'paused' if k < 490 else 'enabled'},k{k},1\n" for k in range(675))
    assert "490 of 675 rows" in warnings(text, columns={"State": None})["paused_rows"]
    assert len(bidders(text, where={"state": "Enabled"})) == 185


def test_campaign_rows_give_budgets_and_keyword_rows_give_bids():
    options = {"columns": mend(BULK, STREAM, repeats="max"), "repeats": "max"}
    assert bidders(BULK, STREAM, **options) == [ONE, TWO]
    assert set(warnings(BULK, STREAM, **options)) == {"paused_rows", "rows_without_bids"}
    message = refused(BULK, "autobid-first-price", **options, where={"Status": "Active"})
    assert '`where` keeps "two", but no row that gives her column D ("Budget"): row 7' in message
    assert bidders(BULK, STREAM, **options, where={"Campaign": "one"}) == [ONE]


def test_a_bulk_workbook_has_a_header_on_every_sheet():
    header = ["Campaign ID", "Keyword ID", "Daily Budget", "Bid", "Keyword Text"]
    rows = [["one", None, 50], ["one", "5", None, 0.5, "shoes"]]
    book = workbook(Brands=[["Campaign ID", "Budget", "Bid"]], Products=[header, *rows])
    assert bidders(book, STREAM, columns=mend(book, STREAM)) == [ONE]


def test_a_budget_that_where_leaves_behind_gets_a_warning():
    text = "id,bid,budget,Status\na,2,9,paused\na,1,,on\n"
    assert "row 2" in warnings(text, where={"Status": "on"})["field_left_out"]


def test_pivot_tables():
    long = pandas.DataFrame({"bidder": ["one", "two"], "keyword": "shoes", "bid": [0.5, 0.7], "budget": [50, 60]})
    for values in ("bid", ["bid"]):
        wide = long.pivot(index=["bidder", "budget"], columns="keyword", values=values)
        assert bidders(wide, STREAM, columns=mend(wide, STREAM)) == [ONE, TWO]
    long.set_index(["bidder", "keyword"]).to_excel(book := io.BytesIO())
    assert bidders(book.getvalue(), STREAM) == [ONE, TWO]
    assert "row 2" in warnings(long.pivot_table(index="bidder", values="bid", margins=True))["totals_kept"]


@pytest.mark.parametrize("closing", ["Max,2\n", "\nReserve,0.5\n"])
def test_figures_under_the_table_get_a_warning(closing):
    assert "totals_kept" in warnings("id,bid\na,1\nb,2\n" + closing)
    assert not warnings("id,bid\nAnn,1\nBob,2\nMax,7\n")


def test_the_accounting_format_writes_zero_as_a_dash():
    expected = [{"id": "a", "bid": 1.5, "spent": 1200}, {"id": "b", "bid": 2, "spent": 0}]
    assert bidders('id,bid,spent\na, $ 1.50 ," $ 1,200.00 "\nb, $ 2.00 , $ -   \n') == expected
    assert bidders("id;bid;spent\na; 1,50 € ; 1.200,00 € \nb; 2,00 € ; -   € \n") == expected


def test_a_point_that_may_mark_thousands_gets_a_warning():
    text = "id\tbid\tbudget\na\t1\t2.000\n"
    assert 'row 2, column C ("budget"): "2.000"' in warnings(text)["guessed_decimal"]
    assert bidders(text, decimal=",")[0]["budget"] == 2000
    assert not warnings(text, decimal=".") | warnings(text + "b\t1.5\t3\n") | warnings("id\tbid\na\t1.125\n")


@pytest.mark.parametrize("other", ["ACME'S", "acme’s", "acme's.", "ａcme's", "#NAME?", "1.23457E+17", "\x1b[32mb"])
def test_a_name_that_was_probably_mistyped_or_damaged_gets_a_warning(other):
    assert "3" in warnings(f"id,bid,category\na,1,acme's\nb,2,{other}\n")["doubtful_ids"]


def test_a_dash_between_digits_tells_ids_apart():
    assert not warnings("id,bid,category\na,1,3-13\nb,2,31-3\n")


def test_rows_of_the_wrong_length_get_a_warning():
    rows = "id,bid,budget\n" + "".join(f"b{k},1,50\n" for k in range(5))
    assert "row 7" in warnings(rows + "z,2")["uneven_rows"]
    assert "row 7" in warnings(rows + "z,1,500,\n")["uneven_rows"]
    assert not warnings(rows + "z,2,50")


def test_a_log_of_queries_may_have_a_title_and_totals():
    def queries(text, **options):
        result = built("id,budget,values.x\na,1,1\n", STREAM, {"queries": file(text, **options)})
        return result.plain()["queries"], " ".join(notice.msg for notice in result.warnings)

    report = "Search terms\nAll time\nSearch term,Time\nx,9:00\ny,9:01\nTotal: all,\n"
    assert queries(report) == (["x", "y"], "bids.csv: Skipped as totals or closing notes: row 6.")
    read, said = queries("Log of May\n\nquery\nx\n")
    assert read == ["x"] and "Row 3 was taken for the header" in said
    assert queries("x\n\nquery\nx\n")[0] == ["x", "query", "x"]


def test_a_zipped_report_is_named_as_such():
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("report.csv", QUOTED_REPORT)
    assert "Unpack it" in refused(out.getvalue())
