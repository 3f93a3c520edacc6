import json
import math
import os
import random
import subprocess
import sys

import orjson
import pytest

from app.jobs import decoding, reading
from app.jobs.answering import answer
from benchmarks.position import page_view
from benchmarks.servers import ROOT
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.request.market import Named
from mechanisms.core.request.scanning import scan_list
from tests.app import fuzzing

POSITION = CATALOGUE["position"]


def test_scanning_gives_the_same_reply_or_the_same_error_as_parsing():
    tally = fuzzing.compare(3_000, seed=0)
    assert tally["valid", True] > 500 and not tally["valid", False]
    assert min(tally[kind, scanned] for kind in ("odd", "damaged", "recoded") for scanned in (True, False)) > 10


AD = {"id": "x", "space": 1, "ctr": 0.5}


@pytest.mark.parametrize(
    ("name", "usual", "odd"),
    [
        *(("position", {}, {field: "CELL"}) for field in ("id", "bid", "budget", "priority", "category")),
        *(("video-pod", {"duration": 15}, {field: "CELL"}) for field in ("labels", "place")),
        *(("rich-ads-vcg", {"ads": [AD]}, {"ads": ads}) for ads in ("CELL", ["CELL"], [AD, "CELL"])),
        *(("rich-ads-vcg", {"ads": [AD]}, {"ads": [AD | {field: "CELL"}]}) for field in (*AD, "reserve")),
    ],
)
def test_every_odd_cell_is_read_as_the_parser_reads_it(name, usual, odd):
    bidders = json.dumps([{"id": "a", "bid": 1} | usual, {"id": "b", "bid": 2} | usual | odd])
    for cell in fuzzing.ODD_CELLS:
        body = '{"seed":1,"%s":%s,"bidders":%s}' % (*fuzzing.GOODS[name], bidders.replace('"CELL"', cell))  # noqa: UP031
        assert fuzzing.reply(name, body.encode(), 0) == fuzzing.reply(name, body.encode(), math.inf), body


def test_only_the_outermost_key_names_the_list():
    before = b'{"a":{"bidders":[{"id":"inner"}]},"b":"\\"bidders\\":[","c":"bidders","bidders":['
    found, rest = scan_list(before + b'{"id":"outer"}]}', "bidders", Named, 10)
    assert (found.records, rest) == ([{"id": "outer"}], before + b"]}")


@pytest.mark.slow
def test_scanning_stays_within_its_arrays():
    command = [sys.executable, "-c", "from tests.app.fuzzing import compare; compare(3_000, seed=1, replies=False)"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_every_number_is_rounded_as_python_rounds_it():
    rng = random.Random(0)
    bids = [f"{10 ** rng.uniform(-3, 17):.{rng.randrange(19)}f}" for _ in range(20_000)]
    bidders = ",".join(f'{{"id":{i},"bid":{bid}}}' for i, bid in enumerate(bids))
    market = reading.scanned_market(POSITION, f'{{"slots":1,"bidders":[{bidders}]}}'.encode())
    assert market.bidders.column("bid").tolist() == list(map(float, bids))


def test_the_parser_never_sees_the_bidders_of_a_large_body(monkeypatch):
    seen = []
    monkeypatch.setattr(reading, "parse", lambda body: seen.append(body) or decoding.parse(body))
    assert len(reading.read_market(POSITION, json.dumps(page_view(200), indent=2).encode()).bidders) == 200
    assert [orjson.loads(body)["bidders"] for body in seen] == [[]]


@pytest.mark.parametrize("limit", ["MAX_CONTAINERS", "MAX_ENTRIES"])
def test_bidders_count_towards_the_limits_on_a_body(monkeypatch, limit):
    monkeypatch.setattr(decoding, "MAX_CONTAINERS", 1_000)
    monkeypatch.setattr(decoding, limit, 100)
    reply = answer("auctions", "position", orjson.dumps(page_view(200)))
    assert orjson.loads(reply.body)["detail"][0]["type"] == "too_large"


def test_bidders_past_the_limit_are_left_to_the_parser(monkeypatch):
    monkeypatch.setattr(reading, "MAX_BIDDERS", 5)
    assert [reading.scanned_market(POSITION, orjson.dumps(page_view(n))) is None for n in (5, 6)] == [False, True]
