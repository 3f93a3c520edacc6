"""Logs of queries: their times, counts and headers."""

import datetime

import pandas
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from mechanisms.tables import Reading, Table, build
from tests.tables.support import STREAM, file, workbook

BIDDERS = [{"id": "a", "budget": 9, "values": {"x": 2, "y": 2}}, {"id": "b", "budget": 9, "values": {"x": 1, "y": 1}}]


def request(content, rest=None, **options):
    return {"bidders": BIDDERS, "queries": file(content, "log.csv", **options), "seed": 3, **(rest or {})}


def queries(content, **options):
    return build(CATALOGUE[STREAM].request, request(content, **options)).plain()["queries"]


def refused(content, rest=None, **options):
    with pytest.raises(mechanisms.RequestError) as caught:
        mechanisms.run(STREAM, request(content, rest, **options))
    return caught.value.detail[0].msg


def timed(*times):
    return "time\tquery\n" + "".join(f"{time}\t{query}\n" for time, query in zip(times, "yxx", strict=False))


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ("9", "10"),
        ("-1", "0.5"),
        ("9,5", "10,25"),
        ("1767225600000000001", "1767225600000000002"),
        ("2026-03-01", "2026-03-01 00:00:00.000000001"),
        ("2026-03-01T11:00:00+02:00", "2026-03-01T10:00:00Z"),
        ("2026-03-01 11:00 +0530", "2026-03-01 06:00 UTC"),
        ("2026-03-01 9:00 EST", "2026-03-01 10:00 EST"),
        ("20260301T090000Z", "20260301T100000Z"),
        ("9:05", "10:00"),
        ("9:00:00.25", "9:00:00.3"),
        ("12:30 AM", "1:00 am"),
        ("11:59 AM", "12:00 p.m."),
        ("12/31/2025 11:00 PM", "1/1/2026 1:00 AM"),
        ("31.12.2025", "01.01.2026"),
        ("02/01/2026", "13/01/2026"),
        ("01/02/2026 9:00", "01/03/2026 8:00"),
        ("2026/9/30 9:00", "2026/10/1 8:00"),
        ("31-Jan-26", "1-Feb-26"),
        ("12/31/99", "1/13/00"),
        ("Jan 31, 2026", "Sunday, February 1st, 2026 at 9:00"),
        ("31/Jan/2026:10:00:00 +0000", "01/Feb/2026:09:00:00 +0000"),
        ("1500-01-01", "2500-01-01"),
    ],
)
def test_times_order_the_queries(earlier, later):
    assert queries(timed(later, earlier)) == ["x", "y"]
    assert queries(timed(earlier, later)) == queries(timed(later, later)) == ["y", "x"]


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (("01/02/2026", "02/01/2026"), "which number is the day"),
        (("26/03/31", "26/04/01"), "which number is the day"),
        (("13/01/2026", "01/13/2026"), "another order"),
        (("10:00", ""), "row 3, column A"),
        (("10", "--"), "is not a time"),
        (("10", "10:00"), "row 3, column A"),
        (("10:00", "soon"), '"soon" is not a time'),
        (("10:00", "13:00 PM"), "is not a time"),
        (("2026-02-28", "2026-02-30"), "is not a time"),
        (("2026-03-01 10:00", "09:00"), "lacks a date"),
        (("2026-03-01 10:00", "2026-03-01 09:00Z"), "has a time zone"),
        (("10:00 EST", "09:00 PST"), "as offsets"),
    ],
)
def test_a_time_that_leaves_the_order_open_is_refused(times, words):
    assert words in refused(timed(*times))


def test_times_may_be_cells_or_two_columns():
    day = datetime.datetime(2026, 3, 1)
    for later, earlier in ((day.replace(hour=9), day), (datetime.time(10), datetime.time(9)), (10, 9.5)):
        assert queries(workbook(["time", "query"], [later, "y"], [earlier, "x"])) == ["x", "y"]
        assert queries(pandas.DataFrame({"time": [later, earlier], "query": ["y", "x"]})) == ["x", "y"]
    assert queries("time,day,query\n9:00,2026-03-02,y\n10:00,2026-03-01,x\n", columns={"day": "time"}) == ["x", "y"]


def test_a_fault_names_its_row_whatever_the_order():
    assert "row 2" in refused("time,query\n2,z\n1,x\n", {"items": [{"id": "x"}, {"id": "y"}]})


def test_a_dropped_time_or_count_is_not_used():
    for column in ("time", "count"):
        result = build(CATALOGUE[STREAM].request, request(f"{column},query\n2,y\n1,x\n", columns={"*": None}))
        assert result.plain()["queries"] == ["y", "x"] and result.warnings[0].type == "column_dropped"


@pytest.mark.parametrize("rest", [{}, {"items": [{"id": "y"}, {"id": "x", "supply": 7}]}])
def test_counts_are_supplies(rest):
    outcome = mechanisms.run(STREAM, request("query,count\ny,3\nx,7\ny,\n", rest))
    items = [{"id": "y", "supply": 4}, {"id": "x", "supply": 7}]
    assert outcome == mechanisms.run(STREAM, {"bidders": BIDDERS, "items": items, "seed": 3})


def test_an_item_that_is_not_counted_never_arrives():
    arrays = {"bidders": [{"id": "a", "values": [1, 2]}]}
    for content, rest, supplies in (("x,2", {}, {"x": 2, "y": 0}), ("1,2", arrays, {"0": 0, "1": 2})):
        items = build(CATALOGUE[STREAM].request, request(f"query,count\n{content}\n", rest)).plain()["items"]
        assert {item["id"]: item["supply"] for item in items} == supplies


@pytest.mark.parametrize(
    "text",
    [
        'query,count\nx,"1,400"\ny,2\n',
        "query,count\nx,1400\ny,2\nTotal,1402\n",
        "Terms,May\nquery,count\nx,1400\ny,2\n",
    ],
)
def test_counts_as_a_report_has_them(text):
    items = build(CATALOGUE[STREAM].request, request(text)).plain()["items"]
    assert items == [{"id": "x", "supply": 1400}, {"id": "y", "supply": 2}]


def test_counts_that_cannot_be_used_are_refused():
    assert 'row 3, column B ("count"): "1.5" is not a whole' in refused("query,count\nx,1\ny,1.5\n")
    assert "gives another" in refused("time,query,count\n1,x,2\n")
    assert 'row 3: No item is called "z"' in refused("query,count\nx,1\nz,1\n", {"items": [{"id": "x"}, {"id": "y"}]})
    assert "another `supply`" in refused("query,count\nx,1\n", {"items": [{"id": "x", "supply": 2}, {"id": "y"}]})


@pytest.mark.parametrize("above", ["sep=,\n", "# Made on 1 May, by a job\n// Twice\n", "```csv\n", "# A log\nsep=,\n"])
@pytest.mark.parametrize("rows", ["query\nx\ny\n", "time,query\n1,x\n2,y\n"])
def test_what_stands_above_the_header_is_no_arrival(above, rows):
    assert queries(above + rows + "```\n" * above.startswith("`")) == ["x", "y"]


def test_a_query_may_look_like_a_comment_or_hold_a_comma():
    assert queries("#sale\nx\n") == ["#sale", "x"]
    assert queries("Paris, France\nLyon, France\nx\n") == ["Paris, France", "Lyon, France", "x"]
    assert queries('="007"\nx\n') == ["007", "x"]


@pytest.mark.parametrize(
    "text", ["time,search\n10:00,x\n", "9:00,x\n9:01,y\n", "u1\tfoo\nu2\tbar\n", "# Log\nuser;term\nu1;x\n"]
)
def test_a_log_of_several_columns_is_never_read_as_whole_lines(text):
    assert "Queries are one column" in refused(text)


def test_with_no_header_columns_go_by_number():
    columns = {"1": "time", "3": "query", "*": None}
    assert queries("# Log\n3\tu1\ty\n1\tu2\tx\n", header=0, columns=columns) == ["x", "y"]
    assert queries(workbook([3, "u1", "y"], [1, "u2", "x"]), header=0, columns=columns) == ["x", "y"]
    assert queries("query\nx\n", header=0) == ["query", "x"]
    bids = file("a,2\nb,1\n", header=0, columns={"1": "id", "2": "bid"})
    assert mechanisms.run("position", {"bidders": bids, "slots": 1}).revenue == 1


def test_a_file_with_a_header_keeps_it_when_another_has_none():
    reading = Reading.of({"header": 0, "columns": {"2": "query", "*": None}})
    tables = {"bidders": Table(b"id,item,bid\na,x,2\n", "", reading), "queries": Table(b"u1,x\nu2,x\n", "", reading)}
    read = build(CATALOGUE[STREAM].request, tables).plain()
    assert read == {"bidders": [{"id": "a", "values": {"x": 2}}], "queries": ["x", "x"]}


def test_bids_that_no_query_names_get_a_warning_when_the_bidders_are_json():
    (notice,) = mechanisms.run(STREAM, request("X\nY\n")).warnings
    assert notice.type == "items_without_queries" and "4 of 4 bids" in notice.msg
