"""Tables over HTTP: forms in, CSV out, and comparisons."""

import csv
import gzip
import io
import json
import random
import zipfile

import httpx
import openpyxl
import pandas
import pytest

import mechanisms
from app.jobs.forms import MAX_PARTS, read_form
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing.request import EXAMPLE
from tests.app.support import BIDS, DAY, MARKET, SMALL, fault

FIELDS = {"slots": "2", "seed": "1"}
FILES = {"bidders": ("bids.csv", BIDS)}


@pytest.fixture(scope="module")
def wanted():
    return mechanisms.run("position", MARKET).to_json()


def encoded(data=FIELDS, files=FILES):
    request = httpx.Request("POST", "http://127.0.0.1/", data=data, files=files)
    return request.headers["content-type"], request.read()


def rows(reply):
    assert reply.headers["content-type"] == "text/csv; charset=utf-8", reply.text
    return list(csv.DictReader(io.StringIO(reply.text, newline="")))


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    sheet = book.create_sheet("1.10")
    for row in [["bidder", "bid"], *(bidder.values() for bidder in MARKET["bidders"])]:
        sheet.append(list(row))
    sheet["A4"].data_type = "s"
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "files"),
    [
        (FIELDS, FILES),
        (FIELDS, {"bidders": ("bids.csv", BIDS.decode().encode("utf-16"))}),
        (FIELDS | {"sheet": "1.10"}, {"bidders": ("misnamed.csv", workbook())}),
        (FIELDS, {"bidders": ("b", pandas.DataFrame(MARKET["bidders"]).to_parquet())}),
        (FIELDS, {"bidders": ("bidders.json", json.dumps(MARKET["bidders"], indent=1))}),
        (FIELDS, {"bidders": (None, json.dumps(MARKET["bidders"]))}),
        (FIELDS, {"bidders": (None, BIDS)}),
        (FIELDS | {"pricing": "", "decimal": ""}, FILES | {"items": ("", b"")}),
        (FIELDS | {"columns": '{"Max CPC": "bid"}'}, {"bidders": ("b.csv", BIDS.replace(b",bid", b",Max CPC"))}),
        ({"seed": "1"}, FILES | {"request": ("r.json", '{"slots": 2, "seed": 5, "bidders": []}')}),
        ({"seed": "1"}, FILES | {"slots": (None, "2"), "ties": ("blob", "order")}),
    ],
)
def test_a_form_gives_what_its_json_gives(client, wanted, data, files):
    assert client.post("/auctions/position", data=data, files=files).content == wanted


def test_a_form_may_be_packed_and_json_may_claim_to_be_one(client, wanted):
    kind, body = encoded()
    headers = {"content-type": kind, "content-encoding": "gzip"}
    assert client.post("/auctions/position", content=gzip.compress(body), headers=headers).content == wanted
    for claimed in (kind, "multipart/form-data"):
        reply = client.post("/auctions/position", content=json.dumps(MARKET), headers={"content-type": claimed})
        assert reply.content == wanted


def test_audits_designs_and_comparisons_take_forms(client):
    reply = client.post("/audits/position", data=FIELDS | {"audit.trials": "3"}, files=FILES)
    assert reply.content == mechanisms.audit("position", MARKET | {"audit": {"trials": 3}}).to_json()

    files = {"bidders": ("b.csv", "id,budget\na,5\n"), "items": ("i.csv", "item,sample\nx,1\nx,3\n")}
    plan = {"bidders": [{"id": "a", "budget": 5}], "items": [{"id": "x", "prior": {"samples": [1, 3]}}]}
    reply = client.post("/designs/posted-prices", files=files)
    assert reply.content == mechanisms.design("posted-prices", plan).to_json()

    runs = [{"mechanism": "position", "pricing": "vcg"}]
    compared = mechanisms.compare({"market": MARKET, "runs": runs}).to_json()
    whole = json.dumps({"market": {"slots": 2, "seed": 7}, "runs": runs})
    for data in (FIELDS | {"runs": json.dumps(runs)}, {"request": whole, "seed": "1"}):
        assert client.post("/comparisons", data=data, files=FILES).content == compared


def test_a_comparison_matches_the_library(client):
    assert client.post("/comparisons", json=EXAMPLE).content == mechanisms.compare(EXAMPLE).to_json()
    assert rows(client.post("/comparisons?format=csv", json=EXAMPLE))[0]["label"] == "today"
    assert fault(client.post("/comparisons", json=SMALL), 422)["loc"] == ["body", "market"]
    assert 'mechanism="",route="comparisons",status="200"' in client.get("/metrics").text


def test_the_sample_is_served_and_clears(client):
    files = {field: client.get(f"/static/sample/{path.name}").content for field, path in DAY.items()}
    tables = {field: mechanisms.read_table(path) for field, path in DAY.items()}
    reply = client.post("/auctions/position-stream", data={"seed": "1"}, files=files)
    assert reply.content == mechanisms.run("position-stream", tables | {"seed": 1}).to_json()


@pytest.mark.parametrize(
    ("files", "mentions"),
    [
        ({"bidders": (None, str(DAY["bidders"]))}, "bidders=@FILE"),
        ({"request": (None, str(DAY["bidders"]))}, "not valid JSON"),
        ({"bidders": (None, "[{]")}, "not valid JSON"),
        ({"bidders": ("b.json", '[{"id": "a",\n}]')}, "b.json: This is not valid JSON"),
        ({"bidder": ("bids.csv", BIDS)}, 'Did you mean "bidders"'),
        ([*FILES.items(), *FILES.items()], "twice"),
        ({"bidders": ("exports/may.csv", BIDS + b"d,lots\n")}, "may.csv, row 5"),
        ({"bidders": ("empty.csv", b"")}, "empty.csv"),
        (FILES | {"decimal": (None, ";")}, "`decimal` must be"),
        (FILES | {"pricing": (None, b"\xff")}, "UTF-8"),
        (FILES | {"seed.x": (None, "1")}, "not an object"),
        (FILES | {"pricng": (None, "vcg")}, '"pricing"'),
        ({"request": ("r.json", "[]")}, "must be a JSON object"),
        ({"request": ("r.json", json.dumps(MARKET)), "where": (None, '{"a": ["b"]}')}, "has none"),
        ({f"f{k}": (None, "1") for k in range(MAX_PARTS)}, "parts"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_form_is_refused_with_its_cause(client, files, mentions):
    assert mentions in fault(client.post("/auctions/position", data=FIELDS, files=files), 422)["msg"]


def test_a_table_that_is_sent_as_the_whole_body_is_pointed_to_forms(client):
    assert "-F bidders=@" in fault(client.post("/auctions/position", content=BIDS), 422)["msg"]


def test_a_form_that_is_cut_short_or_damaged_is_never_half_read():
    kind, body = encoded()
    for end in range(len(body.rstrip())):
        with pytest.raises(mechanisms.RequestError):
            read_form(kind.encode(), body[:end], 2**20)
    rng, outcomes = random.Random(0), set()
    for _ in range(500):
        at = rng.randrange(len(body))
        try:
            read_form(kind.encode(), body[:at] + rng.randbytes(rng.randrange(3)) + body[at + 1 :], 2**20)
            outcomes.add("read")
        except mechanisms.RequestError as error:
            outcomes.add(error.detail[0].type)
    assert {"read", "form_invalid"} <= outcomes


def test_a_workbook_counts_against_the_body_limit_once_unpacked(client):
    file = io.BytesIO(workbook())
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet3.xml", bytes(65 * 2**20))
    reply = client.post("/auctions/position", data=FIELDS, files={"bidders": file.getvalue()})
    assert "64 MB" in fault(reply, 422)["msg"]


def test_reading_a_table_sets_none_of_a_solvers_memory_limit_aside(server):
    assert server.client.post("/auctions/position", data=FIELDS, files=FILES).status_code == 200
    assert max(process.memory_info().data for process in server.family()[1:]) < 2**30


def test_csv_replies(client):
    reply = client.post("/auctions/position?format=csv", json=MARKET)
    assert [(row["bidder"], row["amount"]) for row in rows(reply)] == [
        ("Müller", "2.0"),
        ("007", "0.5"),
        ("'=1+1", "0.0"),
    ]
    assert reply.headers["clearbid-version"] == mechanisms.__version__
    assert reply.headers["clearbid-seed"] == "1" and "clearbid-warnings" not in reply.headers

    files = {"bidders": BIDS + b"Total: Account,5.5\n"}
    reply = client.post("/auctions/position?format=csv&table=allocations", data=FIELDS, files=files)
    assert [list(row.values()) for row in rows(reply)] == [["Müller", "1", "1"], ["007", "2", "1"]]
    assert reply.headers["clearbid-warnings"] == "totals_skipped"


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_reply_has_a_table(client, name):
    entry = CATALOGUE[name]
    assert len(rows(client.post(f"/auctions/{name}?format=csv", json=entry.example))) == len(entry.example["bidders"])
    if entry.designer:
        assert rows(client.post(f"/designs/{name}?format=csv", json=entry.designer.example))


@pytest.mark.parametrize(
    ("query", "parameter"),
    [
        ("?format=xml", "format"),
        ("?format=csv&table=x", "table"),
        ("?table=payments", "table"),
        ("/batch?format=csv", "format"),
    ],
)
def test_a_bad_format_is_refused_in_json(client, query, parameter):
    assert fault(client.post(f"/auctions/position{query}", json=MARKET), 422)["loc"] == ["query", parameter]
