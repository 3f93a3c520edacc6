"""An ad server's log, from the command line and over HTTP."""

import io
import subprocess
from collections import Counter

import pandas
import pytest

import mechanisms
from benchmarks.auction_log import auction_log
from benchmarks.servers import CLEARBID

RULES = {"slots": 3, "price_unit": 0.01, "reserve": 0.1}
FLAGS = [word for name, value in RULES.items() for word in ("--set", f"{name}={value}")]


@pytest.fixture
def log(tmp_path):
    auction_log(150, 8, 30, 6).sample(frac=1, random_state=0).to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


def clearbid(*words):
    return subprocess.run([CLEARBID, *map(str, words)], capture_output=True, text=True, check=True).stdout


def test_a_logs_bill_by_campaign_is_that_of_a_loop_of_live_calls(log, client):
    printed = clearbid("run", "position-stream", "--bidders", log, *FLAGS, "--format", "csv", "--table", "campaigns")
    bill, rows = pandas.read_csv(io.StringIO(printed)).set_index("campaign"), pandas.read_csv(log)
    rows["place"] = pandas.factorize(rows["bidder"])[0]  # Ties go to the bidder who first appears in the log.
    auctions_of, gone, spent = rows.groupby("campaign")["auction"].nunique(), Counter(), Counter()
    for _, candidates in rows.sort_values("time", kind="stable").groupby("auction", sort=False):
        bidders = [
            {"id": row.bidder, "bid": row.bid, "quality": row.quality, "campaign": row.campaign, "budget": row.budget}
            | {"spent": spent[row.campaign], "elapsed": gone[row.campaign] / int(auctions_of[row.campaign])}
            for row in candidates.sort_values("place").itertuples()
        ]
        reply = client.post("/auctions/position", json=RULES | {"pacing": "even", "bidders": bidders}).json()
        for bidder, payment in zip(bidders, reply["payments"], strict=True):
            spent[bidder["campaign"]] += payment["amount"]
        gone.update(set(candidates["campaign"]))
    assert bill["amount"].to_dict() == pytest.approx(dict(spent), abs=1e-9)
    assert bill["ran_out_at"].notna().any()


def test_a_sweep_with_a_response_is_the_same_by_every_way_in(log, client):
    asked = {"runs": [{"mechanism": "position-stream"}], "respond": "profit", "sweep": {"reserve": [0, 0.5]}}
    wanted = mechanisms.compare(asked | {"market": {"bidders": mechanisms.read_table(log), "seed": 1}}).to_json()
    flags = ["--run", "position-stream", "--respond", "profit", "--sweep", "reserve=0,0.5", "--seed", 1]
    assert clearbid("compare", "--bidders", log, *flags).encode() == wanted + b"\n"
    form = {"runs": '[{"mechanism": "position-stream"}]', "respond": "profit", "sweep": '{"reserve": [0, 0.5]}'}
    assert client.post("/comparisons", data=form | {"seed": "1"}, files={"bidders": log.read_bytes()}).content == wanted
