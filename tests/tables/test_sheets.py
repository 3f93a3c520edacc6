"""Columns to fields: long and wide sheets, the reading options, queries, and where faults are said to lie."""

import pytest

import mechanisms
from benchmarks import sample_sheet
from mechanisms.catalogue import CATALOGUE
from mechanisms.tables import Reading, build, describe
from tests.tables.support import STREAM, bidders, built, file, refused, warnings

LONG = "Bidder,Keyword,Bid,Budget\na,x,1,4\nb,x,0.9,4\na,y,2,\n"
MARKET = [{"id": "a", "budget": 4, "values": {"x": 1, "y": 2}}, {"id": "b", "budget": 4, "values": {"x": 0.9}}]
ITEMS = {"items": [{"id": "x"}, {"id": "y"}]}
REPORT = "Status,Campaign,Max CPC,Notes\nPaused,a,9,\nEnabled,b,auto: 2,\nEnabled,c, --,\nENABLED,d,1,\nTotal: All,,,\n"
NAMES = {"Campaign": "id", "max cpc": "bid"}


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        " ,Keyword,Bid Value,Budget\na,x,1,4\na,y,2,\nb,x,0.9,4\n",
        "id,query,value,budget\na,x,1,4\na,y,2,4.0\nb,x,0.9,4\n",
        "id,item,value,budget\na,,,4\nb,,,4\na,x,1,\na,y,2,\nb,x,0.9,\n",
        "id,item,value,budget\na,z,--,4\na,x,1,\na,y,2,\nb,x,0.9,4\nc,z,,\n",
    ],
)
def test_long_sheets(text):
    request = built(text, STREAM).plain()
    assert request == {"bidders": MARKET, **ITEMS}


def test_wide_sheets():
    expected = [MARKET[0], MARKET[1] | {"values": {"x": 0.9, "y": 0}}]
    assert bidders("id,budget,Values.x,values.y\na,4,1,2\nb,4,0.9,\n", STREAM) == expected
    assert bidders("id,budget,x,y\na,4,1,2\nb,4,0.9,-\n", STREAM, ITEMS) == expected
    assert 'column C ("x"), column D ("y")' in refused("id,budget,x,y\na,4,1,2\n", STREAM)


def test_items_arrive_in_the_sheets_order():
    assert built("id,item,bid,budget\na,x,1,4\nb,z,1,4\na,y,1,\n", STREAM).plain()["items"] == [
        {"id": k} for k in "xzy"
    ]


def test_rows_that_disagree_are_refused_by_their_numbers():
    assert 'rows 2 and 5, column D ("Budget"): "a" has both "4" and "40"' in refused(LONG + "a,z,1,40\n", STREAM)


def test_repeats():
    text = LONG + "a,x,3,\na,x,2,\n"
    assert "rows 2, 5 and 6" in refused(text, STREAM) and "`repeats`" in refused(text, STREAM)
    assert bidders(text, STREAM, repeats="max")[0]["values"] == {"x": 3, "y": 2}
    flat = "id,bid,budget\na,,9\na,1,\nb,1,\na,2,\n"
    assert "rows 3 and 5" in refused(flat)
    assert bidders(flat, repeats="max") == [{"id": "a", "bid": 2, "budget": 9}, {"id": "b", "bid": 1}]
    slots = file("slot,ctr\ns,0.1\ns,0.1\n", "slots.csv")
    assert "slots.csv, rows 2 and 3" in refused("id,bid\na,1\n", request={"slots": slots})


def test_a_bid_with_no_item_gets_a_warning():
    assert "row 5" in warnings(LONG + "a,,7,\n", STREAM)["bids_without_items"]


def test_past_bids_make_priors():
    items = file("item,sample\nx,1\ny,5\nx,2\n")
    request = built("id,budget,x\na,4,1\n", "posted-prices", {"items": items}).plain()
    assert request["items"] == [{"id": "x", "prior": {"samples": [1, 2]}}, {"id": "y", "prior": {"samples": [5]}}]


def test_a_column_may_give_part_of_an_object_for_one_id():
    text = "id,budget,x,Priors.x.Distribution,priors.x.mean\na,4,1,exponential,2\nb,4,1,,\n"
    items = {"items": [{"id": "x", "prior": {"samples": [1, 2]}}]}
    priors = [row.get("priors") for row in bidders(text, "posted-prices", items)]
    assert priors == [{"x": {"distribution": "exponential", "mean": 2}}, None]
    assert "row 2, column E" in refused(text.replace(",2", ",-2"), "posted-prices", items)


def test_what_is_too_nested_says_so():
    assert "`types`, which is too nested" in refused("id,type,probability\na,t,1\n", "sequential-lottery", ITEMS)
    assert "too nested" in refused("id,budget,values\na,1,\"{'x': 1}\"\n", STREAM)


def test_unknown_columns_are_refused_together_with_the_mend():
    mend = '{"Status": null, "Campaign": "id", "Max CPC": "bid", "Notes": null}'
    assert mend in refused(REPORT)


def test_columns_and_where():
    options = {"columns": NAMES | {"Notes": None}, "where": {"status": ["enabled"]}}
    assert bidders(REPORT, **options) == [{"id": "b", "bid": 2}, {"id": "d", "bid": 1}]
    assert set(warnings(REPORT, **options)) == {"totals_skipped", "rows_without_bids"}
    assert "`where`" in warnings(REPORT, columns=NAMES | {"*": None})["paused_rows"]
    assert 'has "Paused", "Enabled"' in refused(REPORT, **options | {"where": {"Status": ["on"]}})
    assert 'Did you mean "Status"' in refused(REPORT, **options | {"where": {"Statu": ["on"]}})
    assert "`columns` names" in refused(REPORT, columns={"Cost": None})


def test_a_name_need_only_be_in_one_of_the_tables():
    options = {"columns": {"Rate": "ctr", "CPC": "bid"}}
    request = built("id,CPC\na,1\n", request={"slots": file("slot,Rate\ns,5%\n", **options)}, **options).plain()
    assert request == {"bidders": [{"id": "a", "bid": 1}], "slots": [{"id": "s", "ctr": 0.05}]}


@pytest.mark.parametrize(
    "options", [{"decimal": ";"}, {"encoding": "hex"}, {"header": -1}, {"colums": {}}, {"where": 3}, {"repeats": "min"}]
)
def test_bad_options(options):
    with pytest.raises(mechanisms.RequestError) as caught:
        Reading.of(options)
    assert caught.value.detail[0].loc == list(options)


@pytest.mark.parametrize(
    ("text", "queries"),
    [
        ("x\r\n\r\ny \r\nx", ["x", "y", "x"]),
        ("Query\nx\nkeyword\n", ["x", "keyword"]),
        (",keyword\n0,x\n1,y\n", ["x", "y"]),
        ('x, y\n"24 inch\n"a, ""b"""\n007\n', ["x, y", '"24 inch', 'a, "b"', "007"]),
        ("", []),
    ],
)
def test_queries(text, queries):
    assert built(LONG, STREAM, {"queries": file(text)}).plain()["queries"] == queries


def test_a_line_that_is_an_items_id_is_a_query():
    sheet = LONG + 'b,keyword,1,\nb,"""x""",1,\n'
    assert built(sheet, STREAM, {"queries": file('keyword\n"x"\n')}).plain()["queries"] == ["keyword", '"x"']


def test_many_bids_on_items_that_no_query_names_get_a_warning():
    assert "3 of 3 bids" in warnings(LONG, STREAM, {"queries": file("X\nY\n")})["items_without_queries"]
    assert not warnings(LONG, STREAM, {"queries": file("x\n")})


@pytest.mark.parametrize(
    ("name", "text", "rest", "place"),
    [
        (STREAM, LONG + "b,y,-1,\n", {}, 'bids.csv, row 5, column C ("Bid")'),
        (STREAM, LONG + "b,z,1,\n", ITEMS, 'bids.csv, row 5, column B ("Keyword")'),
        (STREAM, LONG + "c,x,1,\nc,y,1,-3\n", {}, 'bids.csv, row 6, column D ("Budget")'),
        ("autobid-first-price", LONG + "c,x,1,\n", {}, 'bids.csv, row 5, column D ("Budget")'),
        (STREAM, "id,budget,x,y\n\na,4,1,-2\n", ITEMS, 'bids.csv, row 3, column D ("y")'),
        (STREAM, LONG, ITEMS | {"queries": file("query\nx\n\nz\n", "log.txt")}, "log.txt, row 4"),
        ("rich-ads-vcg", "id,bid,ad,space,ctr\na,1,s,1,0.1\nb,1,s,1,0.1\na,,l,2,7\n", {"space": 3}, "row 4, column E"),
        ("clinching-combinatorial", "id,bid,budget,keyword\na,1,1,x\na,,,z\n", {"keywords": [{"id": "x"}]}, "row 3"),
    ],
)
def test_a_fault_names_its_cell(name, text, rest, place):
    assert place in refused(text, name, rest).partition(":")[0]


def test_a_comparison_ignores_what_only_others_know():
    others = [entry.request for entry in CATALOGUE.values()]
    request = {"bidders": file("id,bid,max slots,values.x\na,1,2,3\n"), "queries": file("x\n")}
    result = build(CATALOGUE["position"].request, request, others)
    assert result.plain() == {"bidders": [{"id": "a", "bid": 1}]}
    assert result.ignored == ["bidders.max_slots", "bidders.values", "queries"]
    with pytest.raises(mechanisms.RequestError, match="Notes"):
        build(CATALOGUE["position"].request, {"bidders": file("id,bid,Notes\na,1,\n")}, others)


def test_a_description_shows_what_is_unknown():
    (table,) = describe(CATALOGUE["position"].request, {"bidders": file(REPORT, columns={"Campaign": "id"})})
    shown = [(column["means"], column["unknown"], column["nearest"]) for column in table["columns"]]
    assert shown == [(None, True, None), ("id", False, None), (None, True, "bid"), (None, True, None)]
    assert table["columns"][1]["cells"] == ["a", "b", "c"]


def test_the_sample_is_its_generators_and_its_budgets_bind():
    for name, text in sample_sheet.files().items():
        assert (sample_sheet.FOLDER / name).read_text(encoding="utf-8") == text
    files = {"bidders": "bids.csv", "queries": "queries.txt"}
    request = {field: mechanisms.read_table(sample_sheet.FOLDER / name) for field, name in files.items()}
    outcome = mechanisms.run(STREAM, request | {"pacing": "none"})
    assert not outcome.warnings
    assert outcome.table()["ran_out_at"].count() > 18
