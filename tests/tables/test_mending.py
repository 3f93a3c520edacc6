"""The `columns` that a refusal suggests work when pasted, and drop nothing that the bill depends on."""

import json
import random
import re

import pytest

import mechanisms
from mechanisms.tables import Reading, Table
from tests.tables.support import STREAM

NAMES = {
    "id": ["bidder", "Advertiser", "Product", "Product ID", "Name", "SKU"],
    "item": ["keyword", "auction", "Search term", "Request ID"],
    "bid": ["bid", "Max CPC", "Max. CPC", "Current bid"],
    "budget": ["budget", "Daily budget", "Budgte"],
    "campaign": ["campaign", "Campaign name"],
    "quality": ["quality", "pCTR"],
    "time": ["time", "Timestamp", "event_time"],
    "query": ["query", "search", "Search phrase", "q"],
    "count": ["count", "Searches", "n"],
    "slot": ["slot", "Name"],
    "ctr": ["ctr"],
}
OTHERS = {
    "Notes": "new",
    "CTR": "1.5%",
    "Clicks": "12",
    "Avg. CPC": "0.3",
    "Status": "on",
    "Budget type": "daily",
    "x" * 300: "1",
}


def tables_of(rng, name):
    """Each table's rows, by field."""
    items = ["tea", "pots"] if name == STREAM else [None]
    bids = [
        {
            "id": f"p{k}",
            "item": item,
            "bid": k + 1,
            "budget": 9,
            "campaign": f"c{k // 2}",
            "quality": 0.5,
            "time": f"9:0{t}",
        }
        for k in range(3)
        for t, item in enumerate(items)
    ]
    fields = ["id", "bid", *rng.sample(["budget", "campaign", "quality"], rng.randint(0, 3))]
    tables = {"slots": [{"slot": "top", "ctr": 0.2}]} if rng.random() < 0.4 else {}
    if name == STREAM:
        traffic = rng.choice(["time", "count", None])
        cells = {"time": ["10:00", "9:00"], "count": [40, 10]}
        if traffic:
            tables["queries"] = [
                {"query": item, traffic: cell} for item, cell in zip(items, cells[traffic], strict=True)
            ]
        fields += ["item"] if traffic else ["item", "time"]
    return {"bidders": [{field: row[field] for field in fields} for row in bids], **tables}


def as_csv(rows, names, others=()):
    lines = [[*(names[field] for field in rows[0]), *others]]
    lines += [[*row.values(), *(OTHERS[name] for name in others)] for row in rows]
    return "".join(",".join(map(str, line)) + "\n" for line in lines).encode()


def run(name, files, columns):
    reading = Reading.of({"columns": columns})  # One for all the tables, as in a form.
    tables = {field: Table(data, field, reading) for field, data in files.items()}
    return mechanisms.run(name, {"slots": 1, "seed": 0, **tables})


def suggestion(name, files, columns=None):
    with pytest.raises(mechanisms.RequestError) as caught:
        run(name, files, columns or {})
    found = re.search(r"\{.*\}", caught.value.detail[0].msg)
    return found and json.loads(found[0])


@pytest.mark.parametrize("name", ["position", STREAM])
def test_a_suggestion_gives_the_outcome_of_the_well_named_tables(name):
    for seed in range(20):
        rng = random.Random(seed)
        tables, names = tables_of(rng, name), {field: rng.choice(choices) for field, choices in NAMES.items()}
        others = {"bidders": rng.sample(sorted(OTHERS), rng.randint(1, 3))}
        files = {field: as_csv(rows, names, others.get(field, ())) for field, rows in tables.items()}
        proper = {field: as_csv(rows, {field: field for field in NAMES}) for field, rows in tables.items()}
        assert run(name, files, suggestion(name, files)).payments == run(name, proper, {}).payments, files


@pytest.mark.parametrize(
    ("log", "columns"),
    [
        ("user,ts,search\nu1,5,x\n", {"user": None, "ts": "time", "search": "query"}),
        ("Date,Time,Query\n2026-03-01,9:00,x\n", {"Date": "time"}),
        ("term,hits\nx,5\n", {"term": "query", "hits": "count"}),
        ("query,Anzahl\nx,5\ny,2\n", {"Anzahl": "count"}),
        ("u1\t1000\tx\nu2\t1001\ty\n", {"1": None, "2": "time", "3": "query"}),
        ("foo,2\nx,1\n", {"1": "query", "2": "count"}),
    ],
)
def test_a_time_or_a_count_is_named_and_not_dropped(log, columns):
    files = {"bidders": b"id,item,bid\na,x,1\n", "queries": log.encode()}
    assert suggestion(STREAM, files) == columns
    assert run(STREAM, files, columns).details.bidders[0].impressions >= 1


def test_nothing_is_suggested_if_it_would_fail_or_lose_a_count_or_a_budget():
    bids = b"id,item,bid\na,x,1\n"
    assert not suggestion(STREAM, {"bidders": bids, "queries": b"timestamp,query,searches\n9:00,x,5\n"})
    assert not suggestion(STREAM, {"bidders": b"id,item,bid,Daily budget\na,x,1,5\na,y,1,6\n"})
    assert not suggestion("position", {"bidders": bids + b"a,y,2\n"})


def test_a_comparison_suggests_what_the_mechanism_that_fits_best_needs():
    log = Table(b"auction,product,bid,pctr,budget\n1,a,2,0.1,9\n2,a,2,0.3,9\n")
    with pytest.raises(mechanisms.RequestError, match='"product": "id", "pctr": "quality"'):
        mechanisms.compare({"market": {"bidders": log}})


def test_a_campaign_may_stand_in_for_the_id():
    assert suggestion("position", {"bidders": b"Campaign,bid\nshop,1\n"}) == {"Campaign": "id"}
