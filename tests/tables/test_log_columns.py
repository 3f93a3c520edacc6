"""What a log's columns say of its auctions: floors, segments, days, joined ids and nulls."""

import random

import pandas
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from mechanisms.tables import build, describe
from tests.tables.support import STREAM, bidders, built, file, refused, warnings

MODELS = [entry.request for entry in CATALOGUE.values()]
FIRST = {"pricing": "first-price"}
TWO_DAYS = "auction,time,bidder,bid,budget\nx,{},a,2,2\ny,{},a,2,2\n"
SHOP = "auction,campaign,bidder,bid,budget,notes\n1,shop,p1,2,3,\n2,shop,p2,2,3,\n3,other,p3,2,3,\n"


def run(content, request=None, **options):
    return mechanisms.run(STREAM, {"bidders": file(content, **options), "pacing": "none", "seed": 0, **(request or {})})


def kinds(outcome):
    return {notice.type for notice in outcome.warnings} - {"no_budget"}


def floored(*floors):
    """Auctions x and y, in which a bids 3 and b bids 1."""
    rows = zip(["x,a,3", "x,b,1", "y,a,3", "y,b,1"], floors, strict=True)
    return "auction,bidder,bid,reserve\n" + "".join(f"{row},{floor}\n" for row, floor in rows)


@pytest.mark.parametrize(
    ("floors", "revenue", "is_spread"),
    [
        (("", "", 2.5, 2.5), 3.5, False),
        (("\\N", "NULL", 2.5, 2.5), 3.5, False),
        ((1.5, 1.5, 2.5, 2.5), 4, False),
        ((2.8, 0.5, 0.5, 0.5), 3.8, False),
        ((2.8, "", 0.5, ""), 3.8, False),
        ((2, 2, 2, 2), 4, False),
        ((2, 0.5, 2, 0.5), 4, False),
        ((2, "", "", ""), 4, True),
        ((2, 0.5, "", ""), 4, True),
    ],
)
def test_a_reserve_is_its_rows_floor_or_its_bidders_own(floors, revenue, is_spread):
    outcome = run(floored(*floors))
    assert (outcome.revenue, kinds(outcome)) == (revenue, {"field_spread"} if is_spread else set())


def test_only_a_log_has_floors_by_row():
    assert '"a" has both' in refused(floored(1, 1, 2, 2).replace("auction", "keyword"), STREAM)
    assert 'row 4, column D ("reserve")' in refused(floored(1, 1, -2, -2), STREAM)
    assert 'row 4, column D ("reserve")' in refused(floored(1, 1, -2, 2), STREAM)


def test_a_row_with_no_bidder_gives_its_auction_a_floor_and_a_segment():
    outcome = run("auction,segment,bidder,bid,reserve\nx,video,,,2\nx,,a,3,\nx,,b,1,\ny,,a,3,\nz,,,,9\n")
    assert outcome.revenue == 2 and outcome.details.segments[0].segment == "video"


def test_random_floors_are_those_of_the_same_market_in_json():
    for seed in range(25):
        rng = random.Random(seed)
        floor_of = {auction: rng.choice([None, 0.5, 1.5, 2.5]) for auction in "uvwxyz"} | {"u": 1, "v": 2}
        rows = [
            (auction, bidder, rng.randint(1, 9) / 2, floor if seed % 2 or auction < "w" else rng.choice([None, 1, 3]))
            for auction, floor in floor_of.items()
            for bidder in "abc"
        ]
        market = [
            {"id": who, "values": {row[0]: row[2] for row in rows if row[1] == who}}
            | {"reserves": {row[0]: row[3] for row in rows if row[1] == who and row[3] is not None}}
            for who in "abc"
        ]
        log = pandas.DataFrame(rows, columns=["auction", "bidder", "bid", "reserve"])
        assert run(log).payments == run(log, {"bidders": market, "queries": list(floor_of)}).payments


@pytest.mark.parametrize(
    ("name", "cell", "is_spread"), [("priority", 1, True), ("quality", 0.5, True), ("priority", 0, False)]
)
def test_a_field_on_some_rows_counts_on_all_with_a_warning(name, cell, is_spread):
    text = floored("", "", "", cell).replace("reserve", name)
    assert ("field_spread" in warnings(text, STREAM)) == is_spread
    assert not warnings(floored("", "", "", "").replace("reserve", name) + f",b,,{cell}\n", STREAM)


def test_a_deal_is_an_entry_of_its_own():
    text = "auction,bidder,deal,bid,priority\nx,a,,3,0\nx,b,,1,0\ny,a,,3,0\ny,b,d7,1,1\n"
    assert "the deal's `bidder`" in refused(text, STREAM, columns={"deal": None})
    paid = {row.bidder: row.amount for row in run(text, FIRST, columns={"deal": "bidder"}).payments}
    assert paid == {"a|": 3, "b|": 0, "b|d7": 1}
    with_budgets = "auction,deal,bidder,bid,budget\nx,,b,1,5\ny,d7,b,1,5\n"
    assert '2 entries of "b"' in warnings(with_budgets, STREAM, columns={"deal": "bidder"})["budget_repeated"]


def test_a_segment_stands_on_any_row_of_its_auction():
    text = "auction,segment,bidder,bid\nx,video,a,3\nx,,b,1\ny,banner,a,3\ny,banner,b,1\n"
    floors = [{"id": "video", "reserve": 2}]
    for segments in (floors, file("segment,reserve\nvideo,2\nTotal,2\n")):
        assert run(text, {"segments": segments}).revenue == 3
    assert run(text, {"segments": floors, "queries": list("xxyz")}).revenue == 5
    assert run(text, {"segments": floors, "items": [{"id": "y", "reserve": 2.5}, {"id": "x"}]}).revenue == 4.5
    assert "in `items`" in refused(text, STREAM, {"items": [{"id": "x", "segment": "audio"}, {"id": "y"}]})
    assert '"x" has both "video" and "audio"' in refused(text.replace("x,,b", "x,audio,b"), STREAM)
    assert "field_left_out" in warnings(text, STREAM, where={"bidder": "b"})
    exported = {"segments": file("id,reserve\n'+red,2\n*,1.5\n")}
    assert run(text.replace("video", "+red"), exported).revenue == 3.5


def test_several_columns_make_one_id():
    text = "slot,request,seat,ad,bid\ntop,1,s,,3\nside,1,s,,1\n,1,,k,2\n,,s,,\n"
    columns = {"request": "auction", "slot": "auction", "seat": "bidder", "ad": "bidder"}
    assert bidders(text, STREAM, columns=columns) == [
        {"id": "s|", "values": {"top|1": 3, "side|1": 1}},
        {"id": "|k", "values": {"|1": 2}},
    ]
    (sheet,) = describe(CATALOGUE[STREAM].request, {"bidders": file(text, columns=columns)})
    assert sheet["is_log"] and [column["means"] for column in sheet["columns"]] == ["item", "item", "id", "id", "value"]


def test_what_is_never_joined():
    text = "auction,request,campaign,line,bidder,bid,budget\n1,r,c,k,a,3,5\n1,r,c,k,b,2,5\n"
    (a, _) = bidders(text, STREAM, columns={"request": "auction", "line": "campaign", "*": None})
    assert (a["campaign"], a["values"]) == ("k", {"r": 3})
    assert "Both column" in refused("auction,id,bidder,bid\nx,1,a,3\n", STREAM)
    assert "Both column" in refused("keyword,bidder,bidder,bid\nx,a,b,3\n", STREAM)
    twice = "auction,time,bidder,bid,auction,time,bid\nx,2,a,3,x,2,3\ny,1,a,1,y,1,1\n"
    assert built(twice, STREAM).plain()["items"] == [{"id": "y"}, {"id": "x"}]


@pytest.mark.parametrize("null", ["\\N", "NULL", "null"])
def test_a_databases_null_is_an_empty_cell(null):
    text = f"auction,campaign,bidder,bid,budget\n1,{null},a,3,10\n1,{null},{null},2,{null}\n1,k,c,1,10\n{null},k,c,,\n"
    outcome = run(text)
    assert (outcome.revenue, outcome.payments[1].bidder) == (2, null)
    assert kinds(outcome) == ({"null_ids"} if null != "\\N" else set())
    assert run(text, {"version": "0.3.0"}).revenue == (2 if null == "\\N" else 1)
    assert [row["id"] for row in bidders(text, STREAM, where={"campaign": [""]})] == ["a", null]
    assert bidders(f"keyword,bidder,bid\n{null},a,1\n", STREAM)[0]["values"] == {null: 1}


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ("2026-03-02 10:00:00", "2026-03-03 12:00:00"),
        ("2026-03-02T22:00:00-08:00", "2026-03-03T23:30:00-08:00"),
        ("2026-03-02-10:01:00", "2026-03-03-12:01:00"),
        ("2026-03-02 10:00:00.000 America/New_York", "2026-03-03 12:00:00.000 America/New_York"),
        ("2026-03-02 01:00:00 Asia/Tokyo", "2026-03-03 01:00:00 America/Argentina/Buenos_Aires"),
        ("2026-03-02 10:00:00 +0000 UTC", "2026-03-03 13:00:00 +0100 CET"),
        ("2026-03-02 10:00:00 +0100 +0100", "2026-03-03 12:00:00 +0100 +0100"),
        ("2026-03-02T10:00:00+00:00+00:00", "2026-03-03T12:00:00+00:00Z"),
        ("2026-03-02T10:00+01:00[Europe/Paris]", "2026-03-03T12:00+01:00[Europe/Paris]"),
        ("2 Mar 2026 1:00 AM", "3 Mar 2026 1:00 PM"),
        (1772445600_000, 1772539200),
        ("Mon Mar 2 10:00:00 EST 2026", "Tue Mar 3 12:01:00 EDT 2026"),
        ("2026-03-02 10:00 AM Pacific Standard Time", "2026-03-03 1:00 PM Pacific Standard Time"),
        ("20260302100000", "20260303120000"),
        ("2026030210", "2026030312"),
        *((1772445600 * unit, 1772539200 * unit) for unit in (1, 1.0, 10**3, 10**6, 10**9)),
    ],
)
def test_each_day_has_the_whole_budget(earlier, later):
    text = TWO_DAYS.format(later, earlier)
    outcome = run(text, FIRST, daily=True)
    assert [(day.day, day.revenue) for day in outcome.details.days] == [("2026-03-02", 2), ("2026-03-03", 2)]
    for daily, said in ((None, {"several_days"}), (False, set())):
        outcome = run(text, FIRST, daily=daily)
        assert (outcome.revenue, kinds(outcome), outcome.allocations[0].item) == (2, said, "y")


def test_what_daily_needs():
    assert not warnings(TWO_DAYS.format("2026-03-02 10:00", "2026-03-03 11:00"), STREAM)
    assert not warnings(TWO_DAYS.format(1, 10**6), STREAM)
    for times in (("10:00", "11:00"), (1, 2)):
        assert "has no date" in refused(TWO_DAYS.format(*times), STREAM, daily=True)
    assert "no column gives that" in refused(SHOP, STREAM, daily=True, columns={"notes": None})
    assert "has no days" in refused(TWO_DAYS.format(1, 2), "autobid-first-price", daily=True)
    assert "two offsets" in refused(TWO_DAYS.format(*["2026-03-02 10:00 +0100 +0200"] * 2), STREAM)
    open_dates = run(TWO_DAYS.format("3/1/2026", "3/2/2026"), daily=True)
    assert [day.day for day in open_dates.details.days] == ["3/1/2026", "3/2/2026"]
    reused = "auction,time,bidder,bid\n1,2026-03-02 10:00,a,2\n1,2026-03-03 10:00,b,2\n"
    assert "over an hour apart" in warnings(reused, STREAM, daily=True)["doubtful_ids"]


def test_a_column_may_give_the_day_and_a_run_without_days_says_so():
    text = TWO_DAYS.format("2026-03-02", "2026-03-03")
    assert run(text.replace("time", "day"), FIRST).revenue == 4
    for table in (file(text.replace("time", "day")), file(text, daily=True)):
        assert build(CATALOGUE["autobid-first-price"].request, {"bidders": table}, MODELS).ignored == ["items.day"]


@pytest.mark.parametrize(
    ("clocks", "zone", "went_back"),
    [("00:40 01:50 01:10 02:10", "", True), ("00:40 01:50 01:10 02:10", "Z", False), ("00:40 03:50 01:10", "", False)]
    + [(clocks, "", False) for clocks in ("01:50 01:10", "00:40 00:30 01:50 01:10", "00:40 00:40 01:10")],
)
def test_one_step_back_may_be_the_clocks(clocks, zone, went_back):
    rows = [f"{k},2026-11-01 {clock}:00{zone},a,1\n" for k, clock in enumerate(clocks.split())]
    assert ("clocks_went_back" in warnings("auction,time,bidder,bid\n" + "".join(rows), STREAM)) == went_back


def test_a_shared_budget_outlives_star_and_where():
    assert run(SHOP, FIRST, columns={"*": None}).revenue == 5
    assert run(SHOP, FIRST, columns={"notes": None}, where={"campaign": ["shop"], "auction": [1, 2]}).revenue == 3
    assert run(SHOP, FIRST, columns={"campaign": None, "*": None}).revenue == 6
    two_budgets, two_campaigns = SHOP.replace("p2,2,3", "p2,2,4"), SHOP + "4,other,p1,0,3,\n"
    for text in (two_budgets, two_campaigns, SHOP.replace("2,shop", "2,third")):
        outcome = run(text, FIRST, columns={"*": None})
        assert (outcome.revenue, kinds(outcome)) == (6, {"column_dropped"})


def test_star_still_drops_what_it_dropped():
    text = "auction,time,segment,day,bidder,bid,reserves.x\nx,2026-03-02,video,mon,a,3,2\n"
    request = {"items": file("id,reserve,segment\nx,2.5,video\n", columns={"*": None})}
    outcome = run(text, request, columns={"*": None})
    assert (outcome.revenue, [notice.type for notice in outcome.warnings].count("column_dropped")) == (0, 6)
    assert run(text, columns={"*": None}, daily=True).details.days[0].day == "2026-03-02"


def test_budgets_that_were_meant_to_be_shared_get_a_warning():
    text = SHOP.replace("campaign", "advertiser")
    assert '2 entries of "shop"' in warnings(text, STREAM, columns={"notes": None})["budget_repeated"]
    assert not warnings(text.replace("p2,2,3", "p2,2,4"), STREAM, columns={"notes": None})


def test_a_currency_that_is_dropped_by_name_is_only_a_warning():
    text = "auction,bidder,bid,currency,originalCurrency\nx,a,3,USD,USD\nx,b,1.4,USD,JPY\n"
    assert "JPY" in warnings(text, STREAM, columns={"currency": None, "originalCurrency": None})["currencies"]
    assert "one currency" in refused(text, STREAM, columns={"*": None})


def test_a_header_alone_gets_a_warning():
    assert kinds(run("auction,time,bidder,bid\n", daily=True, sample=0.5)) == {"no_rows"}


def test_options_for_logs_are_refused_elsewhere():
    assert "is for a log" in refused("keyword,bidder,bid\nx,a,1\n", STREAM, sample=0.5)
    for share in (0, 1.5, True, "half", float("nan")):
        with pytest.raises(mechanisms.RequestError, match="a share above 0"):
            file("", sample=share)


def test_listed_items_and_queries_get_the_logs_floors_and_days():
    text = "auction,time,segment,reserve,bidder,bid,budget\n" + "".join(
        f"{name},2026-03-0{day},s,{floor},a,2,2\n" for name, day, floor in (("x", 2, 1), ("y", 3, 3), ("z", 4, ""))
    )
    for listed, winners in (
        ({"items": [{"id": "x", "reserve": 2.5}, {"id": "y"}, {"id": "z"}]}, ["z"]),
        ({"queries": ["x", "x", "z", "y"]}, ["x", "z"]),
        ({"queries": file("query,count\nz,2\n")}, ["z"]),
    ):
        outcome = run(text, FIRST | listed, daily=True)
        assert ([won.item for won in outcome.allocations], outcome.revenue) == (winners, 2 * len(winners))
    assert "Give it once" in refused(text, STREAM, {"items": [{"id": name, "segment": "t"} for name in "xyz"]})
