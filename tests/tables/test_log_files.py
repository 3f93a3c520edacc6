"""A log in many files and formats, read in blocks and sampled."""

import csv
import gzip
import io
import json
import pickle

import duckdb
import numpy as np
import pandas
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mechanisms
from app.cli import execute
from app.jobs.parts import Part, request_of
from benchmarks.auction_log import auction_log
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.progress import watcher
from mechanisms.tables import Reading, Table, build, describe, held
from mechanisms.tables.reading import arrow_csv, files, formats, parquet, text
from mechanisms.tables.shaping import thinning
from mechanisms.tables.shaping.sampling import is_sampled
from tests.tables.support import STREAM, bidders, built, file, refused, warnings

RULES = {"slots": 2, "pacing": "none", "seed": 0}
MODEL = CATALOGUE[STREAM].request


@pytest.fixture
def in_small_blocks(monkeypatch):
    """Reads a short log as a long one is read."""
    for module, name, size in (
        (formats, "BLOCK_BYTES", 3000),
        (text, "BLOCK_BYTES", 3000),
        (arrow_csv, "LEAST_SIZE", 1000),
        (parquet, "_BATCH_CELLS", 500),
        (thinning, "LEAST_SIZE", 0),
        (thinning, "_HEAD_ROWS", 5),
        (files, "READ_AT_ONCE", 0),
    ):
        monkeypatch.setattr(module, name, size)


def log_of(auctions=80, seed=3):
    log = auction_log(auctions, 4, 12, 4, seed=seed)
    number = log["auction"].str[1:].astype(int)
    return log.assign(segment=np.where(number % 3, "banner", "vidéo"), reserve=np.where(number % 2, 0.4, np.nan))


def run(table, **options):
    return mechanisms.run(STREAM, {"bidders": mechanisms.read_table(table, **options), **RULES})


def figures(outcome):
    return outcome.payments, outcome.details, [notice.type for notice in outcome.warnings]


def as_csv(log, **options):
    return log.to_csv(index=False, **options).encode()


def nested(log):
    outer = ["auction", "time", "segment", "reserve"]
    for _, rows in log.astype(object).where(log.notna(), None).groupby("auction", sort=False):
        yield rows[outer].iloc[0].dropna().to_dict() | {"bids": rows.drop(columns=outer).to_dict("records")}


def as_parquet(table, **options):
    pq.write_table(table, out := io.BytesIO(), **options)
    return out.getvalue()


def typed(log):
    table = pa.Table.from_pandas(log.assign(time=pandas.to_datetime(log["time"])), preserve_index=False)
    kinds = {"bid": pa.decimal128(20, 2), "quality": pa.float32()}
    return table.cast(pa.schema([(name, kinds.get(name, table[name].type)) for name in table.column_names]))


WAYS = {
    "csv": as_csv,
    "windows": lambda log: log.to_csv(index=False, lineterminator="\r\n", quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "utf-16": lambda log: log.to_csv(index=False, sep="\t").encode("utf-16"),
    "hive": lambda log: gzip.compress(as_csv(log, sep="\x01", na_rep="\\N")),
    "zstd": lambda log: pa.compress(as_csv(log, na_rep="NULL"), "zstd", asbytes=True),
    "json lines": lambda log: log.to_json(orient="records", lines=True).encode(),
    "nested json lines": lambda log: gzip.compress("\n".join(map(json.dumps, nested(log))).encode()),
    "parquet": lambda log: as_parquet(typed(log), row_group_size=90, compression="zstd"),
    "nested parquet": lambda log: as_parquet(pa.Table.from_pylist(list(nested(log))), row_group_size=30),
    "polars": polars.from_pandas,
    "duckdb": lambda log: duckdb.connect().from_df(log),
    "stream": lambda log: typed(log).to_reader(70),
}


@pytest.mark.parametrize("sample", [1, 0.4])
@pytest.mark.parametrize("way", WAYS)
def test_a_log_gives_the_same_however_it_is_saved(way, sample, request):
    log = log_of()
    expected = figures(run(log, sample=sample))
    assert figures(run(WAYS[way](log), sample=sample)) == expected
    request.getfixturevalue("in_small_blocks")
    assert figures(run(WAYS[way](log), sample=sample)) == expected


def test_a_sample_is_the_log_of_its_auctions_with_budgets_to_match():
    log = log_of()
    kept = log[is_sampled(log["auction"].tolist(), 0.25)]
    outcome, expected = run(log, sample=0.25), run(kept.assign(budget=kept["budget"] / 4))
    assert 10 < kept["auction"].nunique() < 30
    assert figures(outcome) == (*figures(expected)[:2], ["sampled"])
    arrivals = (
        {"queries": log["auction"].unique().tolist()},
        {"items": [{"id": id_} for id_ in log["auction"].unique()]},
    )
    for listed in arrivals:
        table = mechanisms.read_table(log.drop(columns="time"), sample=0.25)
        assert mechanisms.run(STREAM, {"bidders": table, **RULES, **listed}).payments == expected.payments


def test_the_hash_never_changes_and_keeps_its_share():
    def slowly(name):
        def mixed(word):
            word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
            word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
            return word ^ word >> 31

        data = name.encode()
        state = (len(data) + 1) * 0x9E3779B97F4A7C15 % 2**64
        for at in range(0, len(data), 8):
            state = mixed(state ^ int.from_bytes(data[at : at + 8], "little"))
        return mixed(state) / 2**64

    ids = [f"{k}é" * (1 + k % 7) for k in range(300)]
    assert is_sampled(ids, 0.3).tolist() == [slowly(name) < 0.3 for name in ids]
    assert is_sampled(list(map(str, range(100_000))), 0.01).sum() == pytest.approx(1000, abs=100)


def test_numbered_auctions_are_sampled_by_their_text():
    log = log_of().assign(auction=np.arange(80).repeat(4))
    ways = (log, log.astype({"auction": float}), as_csv(log), log.to_parquet())
    assert len({run(way, sample=0.5).revenue for way in ways}) == 1


@pytest.mark.parametrize("shape", ["budget once", "own fields once", "sparse qualities", "star", "where"])
def test_thinning_a_long_log_leaves_no_trace(shape, request):
    log, options = log_of(120), {"sample": 0.3}
    if shape == "budget once":
        log["budget"] = log["budget"].where(~log.duplicated("campaign", keep="last"))
    elif shape == "own fields once":
        once = ~log.duplicated("bidder", keep="last")
        log = log.assign(**{name: log[name].where(once) for name in ("campaign", "budget", "quality")})
    elif shape == "sparse qualities":
        log["quality"] = log["quality"].where(log.index % 11 == 0)
    elif shape == "star":
        log, options = log.assign(device="phone", status="on"), options | {"columns": {"*": None}}
        log.loc[400:, "status"] = "paused"
    else:
        log["budget"] = log["budget"].where(~log.duplicated("campaign", keep="last"))
        options = {"where": {"segment": "banner"}, "columns": {"segment": "segment", "campaign": "campaign"}}
    whole = run(as_csv(log), **options)
    if shape == "budget once":
        assert whole.payments == run(log_of(120), **options).payments
    request.getfixturevalue("in_small_blocks")
    for data in (as_csv(log), log.to_parquet()):
        table = mechanisms.read_table(data, **options)
        assert figures(mechanisms.run(STREAM, {"bidders": table, **RULES})) == figures(whole)
        assert all(len(sheet) < 0.8 * len(log) for sheet in table.opened.values())


def test_unused_columns_are_not_read_but_can_still_be_shown(in_small_blocks):
    for data in (as_csv(log_of().assign(agent="phone")), log_of().assign(agent="phone").to_parquet()):
        request = {"bidders": file(data, columns={"agent": None})}
        assert not build(MODEL, request).parts["bidders"].sheet.columns[-1].filled.any()
        assert describe(MODEL, request)[0]["columns"][-1]["cells"] == ["phone"] * 3


def test_later_blocks_keep_their_rows_numbers_and_their_oddities(in_small_blocks):
    rows = [f"{k // 2},b{k % 2},1,\n" for k in range(900)]

    def with_row(row, at=700, encoding="utf-8"):
        return "".join(["A title\n\nauction,bidder,bid,note\n", *rows[:at], row, *rows[at:]]).encode(encoding)

    drop = {"columns": {"note": None}}
    for row in ("x,c,n/a,\n", "x,c,1,,extra\n", 'x,"c,1,\n'):
        assert "row 704" in refused(with_row(row), STREAM, **drop)
    for row in ("\n", "auction,bidder,bid,note\n", "0,b0\n"):
        assert bidders(with_row(row), STREAM, **drop) == bidders(with_row(""), STREAM, **drop)
    assert bidders(with_row("x,Müller,1,\n", encoding="cp1252"), STREAM, **drop)[2]["id"] == "Müller"
    for at in range(310, 330, 2):
        assert bidders(with_row('x,c,1,"' + "a long note\n" * 9 + '"\n', at), STREAM, **drop)[2]["id"] == "c"
    assert "uneven_rows" in warnings(with_row("x,c,1", 900), STREAM, **drop)


def test_with_a_sample_the_limit_counts_what_is_kept():
    data = as_csv(log_of(400))
    for packed in (gzip.compress(data), log_of(400).to_parquet()):
        tables = [Table(packed, "log", Reading(sample=share), len(data) // 4) for share in (0.05, 0.9, 1)]
        assert build(MODEL, {"bidders": tables[0]}).is_log
        for table in tables[1:]:
            with pytest.raises(mechanisms.RequestError, match="over the limit"):
                build(MODEL, {"bidders": table})


@pytest.fixture
def week(tmp_path):
    """Seven folders of part files in three formats, and each day's log."""
    days = []
    for day in range(7):
        log = log_of(30).assign(budget=1)
        log["time"] = log["time"].str.replace("03-02", f"03-{10 + day}")
        log["auction"] += f"-{day}"
        (folder := tmp_path / "week[1]" / f"dt=2026-03-{10 + day}").mkdir(parents=True)
        (folder / "part-0.csv.gz").write_bytes(gzip.compress(as_csv(log[:50])))
        (folder / "part-1.parquet").write_bytes(log[50:90][log.columns[::-1]].to_parquet(index=False))
        (folder / "part-2.jsonl").write_bytes(WAYS["json lines"](log[90:]))
        for name, data in (("part-3.csv", b""), ("_SUCCESS", b"done"), (".part-0.crc", b"\1\2")):
            (folder / name).write_bytes(data)
        days.append(log)
    return tmp_path / "week[1]", days


def test_a_week_of_part_files_replays_by_one_command(week, capsysbinary):
    folder, days = week
    rules = ["--set", "slots=2", "--set", "pacing=none"]
    assert execute(["run", STREAM, "--bidders", str(folder), "--daily", "--column", "dt=", *rules]) == 0
    reply = json.loads(capsysbinary.readouterr().out)
    assert [day["revenue"] for day in reply["details"]["days"]] == pytest.approx([run(log).revenue for log in days])
    assert not reply["warnings"] and reply["revenue"] > 4 * run(folder, columns={"dt": None}).revenue
    parts = sorted(folder.glob("dt=*-1[01]/*"), reverse=True)
    assert execute(["run", STREAM, *(f"--bidders={part}" for part in parts), "--daily", *rules]) == 0
    assert json.loads(capsysbinary.readouterr().out)["details"]["days"] == reply["details"]["days"][:2]


def test_folders_patterns_lists_and_forms_agree(week):
    folder, days = week
    expected, options = run(pandas.concat(days), daily=True), {"columns": {"dt": "day"}}
    parts = sorted((path for path in folder.rglob("*") if path.is_file()), reverse=True)
    for given in (folder, f"{folder}/*", f"{folder}/**/part-?.*", [folder, f"{folder}/*/*"]):
        assert figures(run(given, **options)) == figures(expected)
    assert figures(run(parts, daily=True)) == figures(expected)
    form = [Part("bidders", path.read_bytes(), str(path.relative_to(folder))) for path in parts]
    request = request_of([*form, Part("columns", b'{"dt": "day"}')])
    assert figures(mechanisms.run(STREAM, pickle.loads(pickle.dumps(request)) | RULES)) == figures(expected)
    assert run(folder, where={"dt": "2026-03-12"}).payments == run(days[2]).payments
    with pytest.raises(mechanisms.RequestError, match="neither JSON nor a table"):
        request_of([Part("bidders", str(folder).encode())])


def test_each_file_is_counted_and_named(week):
    folder, told = week[0], []
    (folder / "dt=2026-03-11" / "part-3.csv").write_text(
        "auction,time,bidder,bid\nx,2026-03-11,a,1\ny,2026-03-11,a,?\n"
    )
    before = watcher.set(lambda *count: told.append(count))
    with pytest.raises(mechanisms.RequestError, match=r"row 3 of dt=2026-03-11/part-3\.csv"):
        run(folder, columns={"dt": None})
    watcher.reset(before)
    assert told == [(done, 28, "files") for done in range(29)]


def test_files_that_differ(tmp_path):
    (tmp_path / "1.csv").write_text("auction,bidder,bid,quality\n1,a,1,0.5\n1,b,2,1\nTotal,Total,3,\n")
    (tmp_path / "2.csv").write_text("Bid;Bidder;Auction\n4;a;2\n")
    outcome = run(tmp_path)
    assert [row.bidder for row in outcome.payments] == ["a", "b"]
    assert {"uneven_files", "totals_skipped"} <= {notice.type for notice in outcome.warnings}
    for nothing in (tmp_path / "*.parquet", tmp_path / "3.csv", [tmp_path / "1.csv", tmp_path / "3.csv"], []):
        with pytest.raises(FileNotFoundError):
            mechanisms.read_table(nothing)


@pytest.mark.parametrize("name", ["bids[1].csv", "_bids.csv", ".bids", "a*.csv"])
def test_a_lone_file_may_have_any_name_and_be_gone_before_it_is_read(name, tmp_path, in_small_blocks):
    (tmp_path / name).write_bytes(as_csv(log_of()))
    (tmp_path / "bids1.csv").write_text("another")
    table = mechanisms.read_table(tmp_path / name)
    (tmp_path / name).unlink()
    assert mechanisms.run(STREAM, {"bidders": table, **RULES}).payments == run(log_of()).payments


@pytest.mark.parametrize(
    ("rows", "ids"),
    [
        ('x,"TV 55\\", black",3\nx,b,2', ['TV 55", black', "b"]),
        ('x,"say \\"hi\\"",3\n\\N,"a\\\\",\nx,"a\\\\",2\nx,5\\" nails,1', ['say "hi"', "a\\", '5" nails']),
        ('x,"acme\\",3\nx,"b",2', ["acme\\", "b"]),
        ('x,"a\\""b",3\nx,c\\\\d,2', ['a\\"b', "c\\\\d"]),
    ],
)
def test_a_backslash_escapes_a_quote_only_where_nothing_else_fits(rows, ids):
    assert [row["id"] for row in bidders(f"auction,bidder,bid\n{rows}\n", STREAM)] == ids


def test_json_lines_keep_ids_and_zones_as_written():
    lines = [
        {"id": 2**63 + 1, "time": "2026-03-02T23:00:00-08:00", "tags": [{"k": 1}], "bids": [{"id": 7, "price": 1}]},
        {"id": 2**63 + 2, "time": "2026-03-02T23:00:01-08:00", "bids": []},
        {"id": 2**63 + 3, "time": "2026-03-03T00:00:00-08:00", "bids": [{"id": "007", "price": 2.5, "ext": {"a": 1}}]},
    ]
    data, columns = "\n\n".join(map(json.dumps, lines)), {"id": "auction", "bids.id": "bidder", "price": "bid"}
    request = built(data, STREAM, columns=columns | {"*": None}, daily=True).plain()
    assert request["items"] == [{"id": str(2**63 + k), "day": f"2026-03-0{day}"} for k, day in ((1, 2), (3, 3))]
    assert [row["id"] for row in request["bidders"]] == ["7", "007"]
    assert "DuckDB" in refused(data, STREAM)
    assert "row 5" in refused(data[:-1], STREAM)
    assert "columns" in refused("\n".join(json.dumps({f"key{k}": 1}) for k in range(30_000)), STREAM)


def test_a_list_that_is_a_field_or_is_dropped_gives_no_rows():
    row = {"id": "a", "bid": 2, "ads": [{"id": "s", "space": 1, "ctr": 0.5}], "tags": [{"k": 1}, {"k": 2}]}
    for data in (json.dumps(row), as_parquet(pa.Table.from_pylist([row]))):
        for columns in ({"tags": None}, {"*": None}):
            assert bidders(data, "rich-ads-vcg", columns=columns) == [{key: row[key] for key in ("id", "bid", "ads")}]


def test_a_bare_stream_is_a_table():
    log, expected = log_of(), run(log_of()).payments
    assert mechanisms.run(STREAM, {"bidders": duckdb.connect().from_df(log), **RULES}).payments == expected
    request = held({"bidders": typed(log).to_reader(50), **RULES})
    assert mechanisms.run(STREAM, request).payments == mechanisms.run(STREAM, request).payments == expected
    once = mechanisms.read_table(typed(log).to_reader(50), sample=0.5)
    assert build(MODEL, {"bidders": once}).is_log
    with pytest.raises(mechanisms.RequestError, match="read before"):
        build(CATALOGUE["position"].request, {"bidders": once})


def test_a_packed_file_that_is_cut_short_is_refused():
    assert "zstd file is damaged" in refused(WAYS["zstd"](log_of())[:-20], STREAM)


def test_parts_that_pandas_wrote_with_and_without_its_index(tmp_path):
    log = log_of()
    log[:100].to_parquet(tmp_path / "0.parquet")
    log.iloc[[100, 101, 103]].to_parquet(tmp_path / "1.parquet")
    assert run(tmp_path).payments == run(log[:104].drop(102)).payments


def test_a_long_log_with_other_names_is_refused_from_its_start(in_small_blocks, monkeypatch):
    monkeypatch.setattr(thinning, "_ROWS_TO_ADVISE_ON", 100)
    data = as_csv(log_of().rename(columns={"auction": "request_id"}))
    with pytest.raises(mechanisms.RequestError, match='"request_id": "auction"'):
        build(MODEL, {"bidders": Table(data, "log", limit=len(data) // 2)})


def test_a_fault_in_a_log_whose_cells_were_freed_still_names_its_row(monkeypatch):
    monkeypatch.setattr(mechanisms.tables.request, "_LONG_LOG", 1)
    assert 'row 3, column C ("bid")' in refused("auction,bidder,bid\nx,a,1\nx,b,-1\n", STREAM)


def test_a_parquet_file_with_damaged_notes_on_a_column_is_refused():
    data = as_parquet(pa.table({"id": ["a"], "bid": [1.0]}), store_schema=False)
    optional, required = b"\x25\x02\x18\x03bid", b"\x25\x00\x18\x03bid"  # Its counts of nulls then fit no longer.
    assert optional in data and "damaged" in refused(data.replace(optional, required))


def test_a_sample_joins_ids_alike_in_files_that_order_their_columns_otherwise(tmp_path, in_small_blocks):
    log, options = log_of().assign(unit="top"), {"columns": {"unit": "auction"}, "sample": 0.5}
    (tmp_path / "0.csv").write_bytes(as_csv(log[:100]))
    (tmp_path / "1.csv").write_bytes(as_csv(log[100:][log.columns[::-1]]))
    assert run(tmp_path, **options).payments == run(log, **options).payments
    (tmp_path / "1.csv").write_bytes(as_csv(log[100:].drop(columns="unit")))
    with pytest.raises(mechanisms.RequestError, match="Export them alike"):
        run(tmp_path, **options)


def test_a_file_that_lacks_a_column_does_not_end_the_reading(tmp_path, in_small_blocks, monkeypatch):
    monkeypatch.setattr(thinning, "_ROWS_TO_ADVISE_ON", 2)
    for k, rows in enumerate(["auction,bidder,bid\nx,a,1", "auction,bidder\ny,a", "auction,bidder,bid\nz,a,2"]):
        (tmp_path / f"{k}.csv").write_text(rows)
    assert [won.item for won in run(tmp_path).allocations] == ["x", "z"]


@pytest.mark.parametrize("other", ["y,a,2\nz,a,3\n", "y,a,2\n", '{"entries": [{"url": "part-0"}]}'])
def test_a_file_with_none_of_the_others_columns_is_refused(other, tmp_path):
    (folder := tmp_path / "dt=1").mkdir()
    (folder / "a").write_text("auction,bidder,bid\nx,a,1\n")
    (folder / "b").write_text(other)
    with pytest.raises(mechanisms.RequestError, match="b: It has none of the columns of a"):
        run(tmp_path, columns={"*": None})


@pytest.mark.parametrize(("point", "comma"), [("1.234", "1,5"), ("1.5", "1,234")])
def test_one_files_decimal_mark_does_not_settle_anothers(point, comma, tmp_path):
    (tmp_path / "0.csv").write_text(f"auction,bidder,bid\nx,a,{point}\n")
    (tmp_path / "1.csv").write_text(f"auction;bidder;bid\ny;a;{comma}\n")
    with pytest.raises(mechanisms.RequestError, match="could be"):
        run(tmp_path)
