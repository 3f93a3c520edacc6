"""Workbooks and Parquet files, and the limits on what they unpack to."""

import datetime
import gzip
import io
import re
import subprocess
import sys

import openpyxl
import pandas
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.servers import ROOT
from tests.tables.support import CLEAN, STREAM, bidders, built, file, refused, rewritten, warnings, workbook

ROWS = [["id", "bid"], ["Müller", 12.5], ["007", "4,25"], ["NA", 2]]


def test_numbers_and_text_may_share_a_column():
    assert bidders(workbook(["Report"], [], *ROWS, ["Total", 18.75])) == CLEAN
    assert bidders(workbook(["id", "bid"], [101, 1.234], ["b", "2,5"])) == [
        {"id": "101", "bid": 1.234},
        {"id": "b", "bid": 2.5},
    ]


def test_the_declared_size_is_not_trusted():
    data = workbook(["id", "bid"], *([f"b{k}", 1] for k in range(640)))
    for size in (b"A1", b"A1:XFD1048576"):
        declared = rewritten(data, lambda xml, size=size: re.sub(rb'(<dimension ref=")[^"]*', rb"\1" + size, xml))
        assert declared != data and len(bidders(declared)) == 640


def test_merged_cells():
    assert bidders(workbook(ROWS[0], [], *ROWS[1:], merged=["A1:A2", "B1:B2"])) == CLEAN
    assert bidders(workbook(["id", "Money"], [None, "bid"], *ROWS[1:], merged=["A1:A2"])) == CLEAN
    rows = [["id", "item", "bid", "budget"], ["a", "x", 1, 5], [None, "y", 2]]
    assert bidders(workbook(*rows, merged=["A2:A3"]), STREAM) == [{"id": "a", "values": {"x": 1, "y": 2}, "budget": 5}]


def test_a_merged_header_may_have_subheadings_under_some_columns():
    rows = [["id", "bid", "Length"], [None, None, "title", "text"], *([*row, 10, 20] for row in ROWS[1:])]
    book = workbook(*rows, merged=["A1:A2", "B1:B2", "C1:D1"])
    assert (
        bidders(book, columns={"*": None})
        == bidders(book, columns={"Length title": None, "Length text": None})
        == CLEAN
    )
    # Neither of two bids is taken for the one.
    book = workbook(
        ["id", "budget", "bid"], [None, None, "low", "high"], ["a", 9, 1, 2], merged=["A1:A2", "B1:B2", "C1:D1"]
    )
    assert "`header`" in refused(book, columns={"*": None})


def with_last_row(cells):
    return rewritten(
        workbook(*ROWS), lambda xml: xml.replace(b"</sheetData>", b'<row r="1048576">%b</row></sheetData>' % cells)
    )


def test_a_stray_space_far_from_the_table_costs_nothing():
    inline = with_last_row(b'<c r="XFD1048576" t="inlineStr"><is><t> </t></is></c>')
    shared = with_last_row(b'<c r="XFD1048576" t="s"><v>0</v></c>')
    shared = rewritten(shared, lambda _: b"<sst><si><t> </t></si></sst>", "xl/sharedStrings.xml")
    assert bidders(inline) == bidders(shared) == CLEAN


@pytest.mark.parametrize("code", ["[h]:mm:ss", "yyyy-mm-dd", "h:mm", '"$"0'])
@pytest.mark.parametrize("number", [12345678901, -1000000000000])
def test_a_number_that_no_date_can_hold_is_that_number(code, number):
    book = styled({"C2": code}, rows=[["id", "bid", "priority"], ["a", 1, number]])
    assert bidders(book) == [{"id": "a", "bid": 1, "priority": number}]


def test_a_workbook_in_a_legacy_encoding_says_so():
    book = rewritten(workbook(*ROWS), lambda xml: b'<?xml version="1.0" encoding="Shift_JIS"?>' + xml)
    assert "not in UTF-8" in refused(book)


def test_a_header_merged_over_two_rows_names_a_wide_sheets_columns():
    rows = [["Bidder", "Budget", "Values"], [None, None, "x", "y"], ["a", 5, 1, 2]]
    expected = [{"id": "a", "budget": 5, "values": {"x": 1, "y": 2}}]
    assert bidders(workbook(*rows, merged=["A1:A2", "B1:B2", "C1:D1"]), STREAM) == expected
    assert bidders("Bidder,Budget,Values,\n,,x,y\na,5,1,2\n", STREAM) == expected


def styled(formats, hidden=0, rows=(["id", "bid"], [7, 1.005], ["b", 2])):
    book = openpyxl.load_workbook(io.BytesIO(workbook(*rows)))
    for cell, code in formats.items():
        book.active[cell].number_format = code
    if hidden:
        book.active.row_dimensions[hidden].hidden = True
    book.save(out := io.BytesIO())
    return out.getvalue()


def test_a_format_gives_an_id_its_zeros_and_a_number_its_currency():
    dollars = {"A2": "000", "B2": '"$"#,##0.00'}
    assert bidders(styled(dollars)) == [{"id": "007", "bid": 1.005}, {"id": "b", "bid": 2}]
    assert "one currency" in refused(styled(dollars | {"B3": "#,##0.00 [$€-407]"}))


@pytest.mark.parametrize("header", ["quality", "Quality (%)"])
def test_a_percentage_is_what_the_workbook_shows(header):
    rows = [["id", "bid", header], ["a", 1, 1.2], ["b", 1, 1.2], ["c", 1, 120]]
    book = styled({"C2": "0%", "C3": "0.0\\ %", "C4": '0"%"'}, rows=rows)
    assert [row["quality"] for row in bidders(book)] == [1.2] * 3


def test_a_zero_that_only_holds_a_formulas_place_is_no_bid():
    book = rewritten(workbook(*ROWS, ["z", "=B2*2"]), lambda xml: re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", xml))
    assert "row 5" in refused(book) and "no saved result" in refused(book)
    calculated = rewritten(book, lambda xml: xml.replace(b'fullCalcOnLoad="1"', b""), "xl/workbook.xml")
    assert bidders(calculated)[3] == {"id": "z", "bid": 0}


@pytest.mark.parametrize("closing", [["Total", "=SUM(B2:B4)"], [None, "=SUM(B2:B4)"], [None, 18.75]])
def test_a_closing_sum_needs_no_label_or_saved_result(closing):
    assert bidders(workbook(*ROWS, closing)) == CLEAN
    assert "row 5" in warnings(workbook(*ROWS, closing))["totals_skipped"]


def test_hidden_rows_are_read_with_a_warning():
    assert len(bidders(styled({}, hidden=3))) == 2
    assert "row 3" in warnings(styled({}, hidden=3))["hidden_rows"]


def test_the_sheet_is_found_or_asked_for():
    assert bidders(workbook(Notes=[["Read me"]], Empty=[], May=ROWS)) == CLEAN
    both = workbook(April=ROWS[:2], May=ROWS)
    assert '"April", "May" could each' in refused(both)
    assert bidders(both, sheet="may") == bidders(both, sheet=2) == CLEAN
    assert 'It has "April", "May"' in refused(both, sheet="June")
    whole = workbook(Slots=[["slot", "ctr"], ["top", 0.2]], Bidders=ROWS)
    assert built(whole, request={"slots": file(whole)}).plain() == {
        "bidders": CLEAN,
        "slots": [{"id": "top", "ctr": 0.2}],
    }


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (["b", 1, "#N/A"], 'row 3, column C ("budget"): "#N/A" is not a number'),
        (["b", 1, "=B3*2"], "no saved result"),
        (["b", datetime.date(2026, 5, 1), 1], '"2026-05-01" is not a number'),
        (["b", True, 1], '"TRUE" is not a number'),
        (["#REF!", 1, 1], "formula that failed"),
        ([1234567890123456789, 1, 1], "too long to keep its digits"),
    ],
)
def test_a_cell_that_would_be_misread_is_refused(row, words):
    assert words in refused(workbook(["id", "bid", "budget"], ["a", 1, 1], row))


def test_queries_in_a_workbook():
    for rows in ([["query"], ["x"], [7]], [["x"], [7]]):
        request = {"queries": file(workbook(*rows))}
        assert built("id,budget,values.x\na,1,1\n", STREAM, request).plain()["queries"] == ["x", "7"]


def test_parquet_keeps_a_pandas_index():
    frame = pandas.DataFrame(CLEAN)
    assert (
        bidders(frame.set_index("id").to_parquet())
        == bidders(frame.iloc[[0, 2, 1]].iloc[[0, 2, 1]].to_parquet())
        == CLEAN
    )
    assert bidders(frame[["bid"]].rename_axis("bidder").to_parquet())[2] == {"id": "2", "bid": 2}


@pytest.mark.parametrize("change", [(b'": [', b'"; ['), (b"ller", b"l\x86er")])
def test_a_parquet_file_with_damaged_notes_or_text_is_refused(change):
    assert "damaged" in refused(pandas.DataFrame(CLEAN).rename_axis("n").to_parquet().replace(*change))


def parquet(**columns):
    pq.write_table(pa.table(columns), out := io.BytesIO(), compression="zstd", store_schema=False)
    return out.getvalue()


@pytest.mark.parametrize(
    "odd",
    [
        pa.array([[2**30]], pa.list_(pa.int32())).cast(pa.list_(pa.date32())),
        pa.array([[2**62]], pa.list_(pa.int64())).cast(pa.list_(pa.timestamp("us"))),
        pa.array([[("a", 1), ("a", 2)]], pa.map_(pa.string(), pa.int8())),
        pa.array([2**30], pa.int32()).cast(pa.date32()),
        pa.array([1], pa.timestamp("us", "Nowhere/Known")),
        pa.array([b"\xff"]),
    ],
    ids=lambda odd: str(odd.type),
)
def test_an_odd_column_of_a_parquet_file_or_a_frame_can_be_dropped(odd):
    table = pa.table({"id": ["a"], "bid": [1], "notes": odd})
    pq.write_table(table, out := io.BytesIO())
    for content in (out.getvalue(), table):
        assert bidders(content, columns={"notes": None}) == [{"id": "a", "bid": 1}]
        assert '"notes"' in refused(content, columns={"notes": "budget"})
        assert '{"notes": null}' in refused(content)


_CAPPED = """
import resource, sys
import pyarrow.parquet, python_calamine, mechanisms, mechanisms.tables.shaping.assembly
from pathlib import Path
from mechanisms.tables import Table

used = int(Path("/proc/self/status").read_text().split("VmData:")[1].split()[0]) * 1024
resource.setrlimit(resource.RLIMIT_DATA, (used + 2**29, used + 2**29))
for path in sys.argv[1:]:
    try:
        mechanisms.run("position", {"slots": 1, "bidders": Table(Path(path).read_bytes(), limit=2**22)})
    except mechanisms.RequestError as error:
        print(error.detail[0].type)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_a_file_that_unpacks_past_the_limit_is_refused_in_little_memory(tmp_path):
    small = workbook(*ROWS)
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    shared = b'<row><c t="s"><v>0</v></c></row>' * 5000 + b"</sheetData>"
    long_text = b"<sst><si><t>" + b"x" * 10**6 + b"</t></si></sst>"
    one_text = pa.DictionaryArray.from_arrays(pa.repeat(0, 10_000), ["x" * 500_000])
    files = [
        rewritten(small, lambda xml: xml + b" " * 2**23),
        rewritten(small, lambda xml: xml.replace(b"</sheetData>", far)),
        rewritten(
            rewritten(small, lambda xml: xml.replace(b"</sheetData>", shared)),
            lambda _: long_text,
            "xl/sharedStrings.xml",
        ),
        parquet(id=pa.repeat(1, 3_000_000), bid=pa.repeat(1, 3_000_000)),
        parquet(id=one_text, bid=pa.repeat(1, 10_000)),
        gzip.compress(b"id,bid\n" + b"a" * 2**20) * 90,
    ]
    for k, data in enumerate(files):
        assert len(data) < 100_000
        (tmp_path / str(k)).write_bytes(data)
    command = [sys.executable, "-c", _CAPPED, *sorted(tmp_path.iterdir())]
    assert subprocess.check_output(command, cwd=ROOT, text=True).split() == ["too_large"] * len(files)
