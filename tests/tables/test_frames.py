"""A table gives the bytes that its JSON gives, for every mechanism and in every format."""

import csv
import io
import random
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas
import polars
import pyarrow as pa
import pytest

import mechanisms
from benchmarks.servers import ROOT
from benchmarks.tables import NAME as KNAPSACK
from benchmarks.tables import frames
from mechanisms.catalogue import CATALOGUE
from mechanisms.tables import TABLE_FIELDS, build, table_fields
from mechanisms.tables.shaping.shapes import shape_of
from tests.tables.support import CLEAN, STREAM, file, workbook
from tests.test_cases import CASES


def spread(entry, items):
    """An object as the rows of a long sheet, or None if it is too nested."""
    own, rows = {}, []
    for name, held in entry.items():
        if name == "values":
            pairs = held.items() if isinstance(held, dict) else zip(items, held, strict=True)
            rows += [{"item": item, "value": value} for item, value in pairs]
        elif name == "ads":
            rows += [{f"ad {key}": cell for key, cell in ad.items()} for ad in held]
        elif name in ("keywords", "items"):
            rows += [{"keyword": keyword} for keyword in held]
        elif name == "labels":
            rows += [{"label": label} for label in held]
        elif name in ("groups", "priors"):
            own |= {f"{name}.{key}.{part}": cell for key, inner in held.items() for part, cell in inner.items()}
        elif isinstance(held, dict):
            rows += [{"sample": sample} for sample in held.get("samples", [])]
            own |= {f"{name}.{key}": cell for key, cell in held.items() if key != "samples"}
        else:
            own[name] = held
    return None if any(isinstance(cell, list | dict) for cell in own.values()) else [own | row for row in rows or [{}]]


def as_csv(rows, delimiter=",", encoding="utf-8"):
    writer = csv.DictWriter(out := io.StringIO(), list(rows[0]), delimiter=delimiter)
    writer.writeheader()
    for row in rows:
        comma = {name: str(cell).replace(".", ",") for name, cell in row.items() if isinstance(cell, float)}
        writer.writerow(row | comma if delimiter == ";" else row)
    return file(out.getvalue().encode(encoding), decimal="," if delimiter == ";" else None)


def as_workbook(rows):
    return file(workbook(list(rows[0]), *(list(row.values()) for row in rows)))


FORMATS = {
    "pandas": pandas.DataFrame,
    "pandas objects": lambda rows: pandas.DataFrame(rows, dtype=object),
    "pandas nullable": lambda rows: pandas.DataFrame(rows).convert_dtypes(),
    "polars": lambda rows: polars.DataFrame(rows, infer_schema_length=None),
    "arrow": pa.Table.from_pylist,
    "parquet": lambda rows: file(pandas.DataFrame(rows).to_parquet()),
    "csv": as_csv,
    "german": lambda rows: as_csv(rows, ";", "utf-8-sig"),
    "tabs": lambda rows: as_csv(rows, "\t", "utf-16"),
    "xlsx": as_workbook,
}


def tabled(request, form):
    items = [item["id"] for item in request.get("items", [])]
    tables = {"queries": [{"query": query} for query in request["queries"]]} if "queries" in request else {}
    for name in set(TABLE_FIELDS) & set(request) - {"queries"}:
        groups = [spread(entry, items) for entry in request[name]] if isinstance(request[name], list) else [None]
        if None not in groups:
            columns = dict.fromkeys(column for rows in groups for row in rows for column in row)
            tables[name] = [columns | row for rows in groups for row in rows]
    assert tables
    return request | {name: FORMATS[form](rows) for name, rows in tables.items()}


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_mechanism_gives_the_same_bytes(name):
    entry = CATALOGUE[name]
    request = entry.example | {"seed": 1}
    expected = mechanisms.run(name, request).to_json()
    for form in ("pandas", "csv", "xlsx"):
        assert mechanisms.run(name, tabled(request, form)).to_json() == expected, form
    nested = {"bidders": pandas.DataFrame(request["bidders"])}
    assert mechanisms.run(name, request | nested).to_json() == expected
    if entry.designer:
        request = entry.designer.example | {"seed": 1}
        assert mechanisms.design(name, tabled(request, "csv")) == mechanisms.design(name, request)


def test_every_worked_case_gives_the_same_bytes():
    compared = 0
    for case in (param.values[0] for param in CASES):
        _, route, name = case["path"].partition("/auctions/")
        request = case["request"] | {"seed": 1}
        if route and "status" not in case["expect"] and request["bidders"]:
            outcome = mechanisms.run(name, tabled(request, "pandas"))
            outcome.warnings = [notice for notice in outcome.warnings if not notice.msg.startswith("The bidders frame")]
            assert outcome.to_json() == mechanisms.run(name, request).to_json(), case["name"]
            compared += 1
    assert compared > 80


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_field_but_the_most_nested_has_its_columns(name):
    entry = CATALOGUE[name]
    for model in [entry.request, *([entry.designer.request] if entry.designer else [])]:
        for shape in (shape_of(model, table) for table in table_fields(model) if table != "queries"):
            assert {field for field in shape.parts if not shape.fits(field)} <= {"types"}
            assert all(shape.meaning(column.upper()).field == meant.field for column, meant in shape.names.items())


def test_a_comparison_reads_tables_for_each_run():
    market = CATALOGUE[STREAM].example | {"seed": 1}
    assert mechanisms.compare({"market": tabled(market, "csv")}) == mechanisms.compare({"market": market})


def test_a_long_frame_makes_no_python_object_for_each_row():
    request = frames(20, 2000) | {"seed": 0}
    mechanisms.run(KNAPSACK, request)
    start, most = sys.getallocatedblocks(), [0]

    def count(frame, event, _):
        if event == "return" and frame.f_globals.get("__name__", "").startswith("mechanisms"):
            most[0] = max(most[0], sys.getallocatedblocks() - start)

    sys.setprofile(count)
    try:
        mechanisms.run(KNAPSACK, request)
    finally:
        sys.setprofile(None)
    assert 0 < most[0] < len(request["bidders"]) / 2


def test_a_frame_is_read_as_it_stands_at_each_call():
    frame = pandas.DataFrame(CLEAN)
    table = mechanisms.read_table(frame)
    assert read(table) == CLEAN
    frame["bid"] = 1
    assert {row["bid"] for row in read(table)} == {1}


def test_an_audit_takes_tables_and_carries_their_warnings():
    request = CATALOGUE["rich-ads-greedy"].example | {"seed": 1, "audit": {"trials": 3}}
    assert mechanisms.audit("rich-ads-greedy", tabled(request, "csv")) == mechanisms.audit("rich-ads-greedy", request)
    report = mechanisms.audit("position", {"slots": 1, "bidders": file("id,bid\na,1\nb,\n"), "audit": {"trials": 1}})
    assert report.warnings[0].type == "rows_without_bids"


@pytest.mark.parametrize("form", FORMATS)
def test_a_round_trip_keeps_ids_and_numbers(form):
    rng = random.Random(form)
    ids = [
        "007",
        "1e5",
        "NA",
        "null",
        "1234567890123456789",
        "+a",
        "[b]",
        '"c" d',
        "a,b;c",
        "-",
        "True",
        "東京",
        "1.50",
    ]
    ids += ["=1+1"] * (form != "xlsx")  # Which openpyxl would write as a formula.
    entries = [
        {
            "id": name,
            "budget": round(rng.uniform(1, 5000), rng.randint(0, 3)),
            "values": {item: round(rng.uniform(0.01, 9), 3) for item in rng.sample(ids, 4)},
        }
        for name in ids
    ]
    request = {"bidders": entries, "queries": rng.choices(ids, k=200), "seed": 1}
    assert build(CATALOGUE[STREAM].request, tabled(request, form)).plain() == request
    assert mechanisms.run(STREAM, tabled(request, form)).to_json() == mechanisms.run(STREAM, request).to_json()


def read(frame, name="position"):
    return build(CATALOGUE[name].request, {"bidders": frame}).plain()["bidders"]


def test_indexes():
    frame = pandas.DataFrame(CLEAN)
    assert read(frame.set_index("id")) == read(frame.set_index("id").rename_axis(None)) == CLEAN
    assert read(frame.set_index("id", drop=False)) == read(frame.set_axis([7, 3, 5])) == CLEAN
    long = pandas.DataFrame({"bidder": ["a", "a"], "item": ["x", "y"], "value": [1, 2], "budget": 3})
    assert read(long.set_index(["bidder", "item"]), STREAM) == [{"id": "a", "values": {"x": 1, "y": 2}, "budget": 3}]


def test_column_types():
    expected = [{"id": "101", "bid": 0.1}, {"id": "7", "bid": 2}]
    ids = [[101, 7], [101.0, 7.0], pandas.Categorical(["101", "7"]), [101, "7"], pandas.Categorical([101, 7])]
    bids = [np.float32([0.1, 2]), [Decimal("0.1"), 2], ["0.1", "2"], [0.1, "2"], pandas.array([0.1, 2], "Float32")]
    for id_column, bid_column in zip(ids, bids, strict=True):
        assert read(pandas.DataFrame({"id": id_column, "bid": bid_column})) == expected
    kinds = {"id": polars.Categorical, "bid": polars.Decimal(9, 2)}
    assert read(polars.DataFrame(expected).cast(kinds).lazy()) == expected
    assert read(pa.concat_tables([pa.Table.from_pylist(expected)[k : k + 1] for k in (0, 1)])) == expected
    assert read(pandas.DataFrame({"id": [2**63 - 1], "bid": 1}))[0]["id"] == str(2**63 - 1)
    assert read(pandas.DataFrame({"id": [], "bid": []})) == []


def test_a_frames_fault_names_its_row():
    for column, cells in (("bid", [1, np.inf]), ("id", [1.0, 2.0**60]), ("id", ["a", None]), ("bid", [1, [2]])):
        frame = pandas.DataFrame({"id": ["a", "b"], "bid": 1} | {column: cells})
        with pytest.raises(
            mechanisms.RequestError, match=rf'bidders frame, (row 1 \(counting from 0\), )?column "{column}"'
        ):
            mechanisms.run("position", {"slots": 1, "bidders": frame})


def test_read_table_takes_a_path_or_a_frame(tmp_path):
    frame = pandas.DataFrame(CLEAN).rename(columns={"bid": "CPC"})
    frame.to_csv(tmp_path / "bids.xlsx")
    for source in (frame, tmp_path / "bids.xlsx", str(tmp_path / "bids.xlsx")):
        assert read(mechanisms.read_table(source, columns={"CPC": "bid"})) == CLEAN


def test_queries_may_be_a_series():
    for queries in (pandas.Series(["x", None, "y"], name="Search"), polars.Series(["x", "y"]), pa.array(["x", "y"])):
        assert build(CATALOGUE[STREAM].request, {"queries": queries}).plain() == {"queries": ["x", "y"]}


def test_no_library_for_tables_is_imported_before_one_arrives():
    code = "import sys, mechanisms; print({'pandas', 'pyarrow', 'python_calamine', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"
