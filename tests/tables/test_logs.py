"""An ad server's log, with a row for each auction and candidate, and the names that came with it."""

import gzip
import io

import pandas
import polars
import pytest

import mechanisms
from benchmarks.auction_log import as_bidders, auction_log
from mechanisms.catalogue import CATALOGUE
from mechanisms.tables import build
from tests.tables.support import STREAM, bidders, built, file, refused, warnings

LOG = """auction,time,campaign,bidder,bid,quality,budget
2,99,c1,p1,0.50,0.01,5
2,99,c2,p2,0.40,0.04,5
1,10.5,c1,p1,0.50,0.03,5
1,10.5,c2,p2,0.40,0.02,5
"""
EXPORT = "Campaign,Keyword,Max CPC\nshop,tea,3\nshop,pots,2\nrival,mugs,1\n"
EXPORT_NAMES = {"Keyword": "id", "Max CPC": "bid"}
MODELS = [entry.request for entry in CATALOGUE.values()]


def run(content, mechanism=STREAM, request=None, **options):
    return mechanisms.run(mechanism, {"bidders": file(content, **options), "seed": 0, **(request or {})})


def amounts(outcome):
    return {payment.bidder: payment.amount for payment in outcome.payments}


def test_a_log_is_billed_by_each_auctions_quality():
    # p1 wins auction 1 and pays 0.40 x 0.02. p2 wins auction 2 and pays 0.50 x 0.01.
    assert amounts(run(LOG, request={"pacing": "none"})) == pytest.approx({"p1": 0.008, "p2": 0.005})


def as_workbook(log):
    log.assign(time=pandas.to_datetime(log["time"])).to_excel(out := io.BytesIO(), index=False)
    return out.getvalue()


WAYS = {
    "pandas": lambda log: log,
    "categories and zones": lambda log: log.astype({"auction": "category", "campaign": "category"}).assign(
        time=pandas.to_datetime(log["time"], utc=True).dt.tz_convert("Asia/Tokyo")
    ),
    "polars": polars.from_pandas,
    "csv": lambda log: log.to_csv(index=False).encode(),
    "german csv": lambda log: log.to_csv(index=False, sep=";", decimal=",").encode("utf-16"),
    "gzip": lambda log: gzip.compress(log.to_csv(index=False).encode()),
    "parquet": lambda log: log.assign(time=pandas.to_datetime(log["time"])).to_parquet(),
    "gzipped workbook": lambda log: gzip.compress(as_workbook(log)),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_shuffled_log_gives_what_its_json_gives(way):
    log = auction_log(40, 4, 12, 4, seed=2)
    assert log["time"].nunique() == 40
    arrivals, log = log["auction"].unique().tolist(), log.sample(frac=1, random_state=0, ignore_index=True)
    rules = {"slots": 2, "pacing": "balance", "seed": 0}
    expected = mechanisms.run(STREAM, {"bidders": as_bidders(log), "queries": arrivals, **rules})
    outcome = mechanisms.run(STREAM, {"bidders": mechanisms.read_table(WAYS[way](log)), **rules})
    assert (outcome.payments, outcome.details, outcome.warnings) == (expected.payments, expected.details, [])


def test_only_a_bidder_whose_rows_differ_has_qualities():
    text = "id,item,bid,quality\na,x,1,0.2\na,y,1,\nb,x,1,0.1\nb,y,1,0.3\nb,z,1,\nb,,,0.5\n"
    a, b = bidders(text, STREAM)
    assert (a["quality"], a["qualities"]) == (0.2, {"x": None, "y": None})
    assert (b["quality"], b["qualities"]) == (0.5, {"x": 0.1, "y": 0.3, "z": None})
    assert "qualities" not in bidders(text.partition("b,")[0], STREAM)[0]
    assert 'row 5, column D ("quality")' in refused(text.replace("0.3", "-3"), STREAM)
    assert '"b" has both "0.5" and "0.6"' in refused(text + "b,,,0.6\n", STREAM)


def test_qualities_may_be_columns_of_a_wide_sheet():
    (a,) = bidders("id,values.x,values.y,qualities.x,qualities.y\na,1,2,20%,\n", STREAM)
    assert a["qualities"] == {"x": 0.2}


def test_of_repeats_the_highest_bid_times_quality_stays():
    text = "id,auction,bid,quality\na,1,3,0.1\na,1,1,0.5\na,2,2,0.3\na,2,3,0.2\na,3,9,0.1\na,3,1,\n"
    (a,) = bidders(text, STREAM, repeats="max")
    assert (a["values"], a["qualities"]) == ({"1": 1, "2": 3, "3": 1}, {"1": 0.5, "2": 0.2, "3": None})


def test_an_item_takes_its_earliest_time_and_ties_keep_the_rows_order():
    text = "id,item,bid,time\na,x,1,9\na,y,1,5\na,z,1,7\nb,x,1,5\nb,,,\n"
    assert built(text, STREAM).plain()["items"] == [{"id": item} for item in "yxz"]
    listed = [{"id": item} for item in "xyz"]
    assert built(text, STREAM, {"items": listed}).plain()["queries"] == list("yxz")
    assert "`supply`" in refused(text, STREAM, {"items": [item | {"supply": 2} for item in listed]})
    assert "`queries` gives the arrivals" in warnings(text, STREAM, {"queries": list("xyz")})["column_dropped"]
    assert 'row 4, column D ("time"): The time is empty' in refused(text.replace("7", ""), STREAM)


def test_a_campaigns_budget_outlives_a_row_with_no_bid():
    text = "campaign,id,bid,budget\nshop,old,,2\nshop,new,9,\n,rival,5,\n"
    assert amounts(run(text, "position", {"slots": 1, "pricing": "first-price"})) == {"new": 0, "rival": 5}
    assert '`where` keeps "shop"' in warnings(text, where={"id": ["new"]})["field_left_out"]


@pytest.mark.parametrize("options", [{"columns": {"*": None}}, {"where": {"Campaign": ["shop", "rival"]}}])
def test_a_saved_request_still_drops_a_newer_name(options):
    columns = EXPORT_NAMES | options.get("columns", {})
    dropped = run(EXPORT, "position", {"slots": 1}, **options | {"columns": columns})
    assert amounts(dropped)["tea"] == 2 and [notice.type for notice in dropped.warnings] == ["column_dropped"]
    named = run(EXPORT, "position", {"slots": 1}, **options | {"columns": columns | {"Campaign": "campaign"}})
    assert amounts(named)["tea"] == 1 and not named.warnings


@pytest.mark.parametrize(
    ("name", "header", "is_usable"),
    [
        (STREAM, "Auction", True),
        (STREAM, "Time", True),
        (STREAM, "Count", False),
        (STREAM, "qualities.x", True),
        ("autobid-rank-score", "Tier", True),
        ("autobid-rank-score", "Curve", True),
        ("autobid-first-price", "Tier", False),
        ("knapsack-serial", "Price factor", True),
    ],
)
def test_a_dropped_newer_name_gets_a_warning_if_it_could_have_been_used(name, header, is_usable):
    result = built(f"id,item,bid,budget,{header}\na,x,1,5,2\na,y,1,5,1\n", name, columns={"*": None})
    assert result.plain() == built("id,item,bid,budget\na,x,1,5\na,y,1,5\n", name).plain()
    assert [notice.type for notice in result.warnings] == ["column_dropped"] * is_usable


def test_a_wide_sheets_item_may_have_a_newer_name():
    items = ["auction", "campaign", "time"]
    request = {"items": [{"id": item} for item in items]}
    assert bidders("id,Auction,campaign,time\na,1,2,3\n", STREAM, request) == [
        {"id": "a", "values": dict(zip(items, [1, 2, 3], strict=True))}
    ]


def test_a_title_of_newer_names_is_no_header():
    assert bidders("Campaign,Time,Auction\nspring,May,all\nid,bid,\na,1,\n", "position") == [{"id": "a", "bid": 1}]


def test_a_mechanism_without_campaigns_names_them():
    assert "no campaigns" in refused(LOG, "autobid-first-price") and '"quality"' in refused(LOG, "autobid-first-price")
    assert "use `position-stream`" in refused("id,keyword,bid\na,x,1\na,y,2\n")


def test_in_a_comparison_it_ignores_them_and_says_what_that_does_to_budgets():
    text = LOG + "3,100,c1,p3,0.2,0.5,\n"
    result = build(CATALOGUE["autobid-first-price"].request, {"bidders": file(text)}, MODELS)
    assert result.ignored == ["bidders.campaign", "bidders.quality"]
    assert [row["budget"] for row in result.plain()["bidders"]] == [5, 5, 5]
    assert result.plain()["items"] == [{"id": "1"}, {"id": "2"}, {"id": "3"}]
    assert '"c1" may spend 2 times its budget' in result.warnings[0].msg
    runs = mechanisms.compare({"market": {"bidders": file(text)}}).runs
    assert {STREAM, "autobid-first-price", "autobid-rank-score"} <= {run.mechanism for run in runs}


@pytest.mark.parametrize("header", ["Daily budget", "budgte", "Spend cap"])
def test_a_dropped_budget_never_means_no_limit_in_silence(header):
    for name, text in ((STREAM, "id,item,bid,{}\na,x,1,5\n"), ("position", "id,bid,{}\na,1,5\n")):
        (notice,) = run(text.format(header), name, {"slots": 1}, columns={"*": None}).warnings
        assert notice.type == "no_budget" and header in notice.msg
        assert f'"{header}": "budget"' in refused(text.format(header), name)


def test_a_reports_ctr_is_no_ads_ctr():
    report = "id,bid,Clicks,CTR\na,2,5,1.5%\na,3,1,2%\n"
    options = {"columns": {"Clicks": None}, "repeats": "max"}
    result = build(CATALOGUE["position"].request, {"bidders": file(report, **options)}, MODELS)
    assert (result.plain()["bidders"], result.ignored) == ([{"id": "a", "bid": 3}], [])
    assert "past results" in result.warnings[0].msg
    assert "No column gives `ads.id`" in refused(report, "rich-ads-vcg", **options)
    ads = "id,bid,ad,space,Clicks,CTR\na,2,s,1,5,1.5%\n"
    assert "past_results" in warnings(ads, "rich-ads-vcg", **options)
    assert not warnings(ads, "rich-ads-vcg", columns={"Clicks": None, "CTR": "ctr"})
