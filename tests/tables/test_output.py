import csv
import io

import pytest

import mechanisms
from mechanisms.advising.designers import DESIGNERS
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.reply.tabulating import table_names
from mechanisms.tables.writing import output
from mechanisms.tables.writing.terminal import aligned


def cleared(*ids):
    entries = [{"id": name, "bid": len(ids) - k} for k, name in enumerate(ids)]
    return mechanisms.run("position", {"slots": [{"id": "top", "ctr": 0.5}], "bidders": entries})


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_reply_has_its_tables(name):
    entry = CATALOGUE[name]
    outcome = mechanisms.run(name, entry.example)
    data = outcome.to_dict()
    assert table_names(outcome)[:2] == ["payments", "allocations"]
    assert outcome.table()["amount"].tolist() == [row["amount"] for row in data["payments"]]
    assert set(outcome.table()) == {*data["payments"][0], *data["details"].get("bidders", [{}])[0]}
    assert outcome.table("allocations").to_dict("records") == data["allocations"]
    for reply in [outcome, *([mechanisms.design(name, DESIGNERS[name].example)] if name in DESIGNERS else [])]:
        assert len(reply.table())
        for table in table_names(reply):
            rows = list(csv.reader(io.StringIO(output.csv_text(reply, table), newline="")))
            assert rows[0] == list(reply.table(table))
            assert len(rows) - 1 == len(reply.table(table)) == output.text(reply, table).count("\n") - 1


def test_an_audits_tables():
    report = mechanisms.audit("position", CATALOGUE["position"].example | {"audit": {"trials": 2}})
    assert report.table()["bidder"].tolist() == [finding.bidder for finding in report.bidders]
    assert report.table("checks")["passed"].all()


def test_a_comparisons_table_has_cleared_and_refused_runs():
    market = {"slots": 1, "bidders": [{"id": "a", "bid": 3}, {"id": "b", "bid": 2.5}]}
    runs = [{"mechanism": "position", "pricing": "first-price"}, {"mechanism": "position", "reserve": -1}]
    comparison = mechanisms.compare({"market": market, "runs": runs})
    frame = comparison.table()
    assert frame["revenue"][0] == 3 and frame["revenue"].isna()[1] and frame["detail"][1][0]["loc"] == ["reserve"]
    assert [row["revenue"] for row in csv.DictReader(io.StringIO(output.csv_text(comparison)))] == ["3.0", ""]
    header, first, _ = (line.split() for line in output.text(comparison).splitlines())
    assert header == ["label", "revenue", "welfare", "expected", "winners", "truthful", "detail", "rank", "gain"]
    assert first == ["position", "pricing=first-price", "3", "3", "true", "1", "no", "1", "0"]


def test_text_shows_cents_and_never_rounds_to_nothing():
    assert aligned({"amount": [1234567.891, 2.5, 3e-5, None]}).split() == ["amount", "1234567.89", "2.50", "3e-05"]
    assert aligned({"amount": [1 / 3], "expected_amount": [1 / 3]}).split() == ["amount", "0.333333"]


def test_an_empty_table_keeps_its_columns():
    assert list(cleared().table()) == list(cleared("a").table())
    assert output.csv_text(cleared(), "allocations") == "bidder,item,quantity\r\n"


def test_an_unknown_table_is_refused():
    with pytest.raises(mechanisms.RequestError, match='Did you mean "payments"'):
        cleared("a").table("payment")


def test_ids_stay_text():
    plain, formulas = ["007", "NA", "1e5", 'a,"b"\nc', "a;=1"], ["=1+1", "+a", "-2", "@b", "\t=1", " =1", "＝1"]
    outcome = cleared(*plain, *formulas)
    assert outcome.table()["bidder"].tolist() == plain + formulas
    written = output.csv_text(outcome)
    rows = list(csv.DictReader(io.StringIO(written, newline="")))
    assert [row["bidder"] for row in rows] == plain + ["'" + name for name in formulas]
    assert '"a;=1"' in written


def test_text_is_aligned_and_cannot_steer_a_terminal():
    assert output.text(cleared("東京", "b"), "allocations") == "bidder  item  quantity\n東京    top          1\n"
    assert "\\x1b[2J\\n" in output.text(cleared("\x1b[2J\n"))
