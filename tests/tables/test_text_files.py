"""Encodings, dialects, headers, totals and quotes: each gives the clean file's bidders, or says what is wrong."""

import gzip
import random
import unicodedata

import pandas
import pytest

import mechanisms
from mechanisms.tables.reading import arrow_csv
from tests.tables.support import CLEAN, STREAM, bidders, built, file, refused, warnings

TEXT = "id,bid\nMüller,12.5\n007,4.25\nNA,2\n"
SAVED = {
    "clean": TEXT,
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{repr(end): TEXT.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,\n", "\n  \n")},
    **{repr(delimiter): TEXT.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")},
    "no last line end": TEXT.strip(),
    "an end-of-file mark": TEXT + "\x1a",
    "accents apart": unicodedata.normalize("NFD", TEXT),
    "all quoted": '"id", "bid"\n"Müller", "12.5"\n"007","4.25"\n"NA","2"\n',
    "German": "ID;Bid\nMüller;12,5\n007;4,25\nNA;2\n",
    "Excel's hint": "sep=;\n" + TEXT.replace(",", ";"),
    "a code fence": f"```csv\n{TEXT}```\n",
    "titles": 'Keyword report\n"May 1, 2026 - May 31, 2026"\n\n' + TEXT,
    "titles in UTF-16": ("Report, all\n1 May; 2 May\n" + TEXT.replace(",", "\t")).encode("utf-16"),
    "a title that is a field": "Bidder\n" + TEXT,
    "group names above": "Who,What\n" + TEXT,
    "row numbers": ",id,bid\n0,Müller,12.5\n1,007,4.25\n2,NA,2\n",
    "row numbers saved twice": "Unnamed: 0,id,bid\n0,Müller,12.5\n1,007,4.25\n2,NA,2\n",
    "ids with no name": TEXT.replace("id,", " ,", 1),
    "a margin": ",,\n,Bidder, BID \n,Müller,12.5\n,007,4.25\n,NA,2\n",
    "two files joined": TEXT.replace("NA,", "\ufeffid,bid\nNA,"),
    "a unit in the header": TEXT.replace("bid", "Bid (USD)"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_bidders(way):
    assert bidders(SAVED[way]) == CLEAN
    assert not warnings(SAVED[way])


@pytest.mark.parametrize(
    ("name", "encoding"), [("Müller Straße", "cp1252"), ("Рога и копыта", "cp1251"), ("東京のホテル予約", "cp932")]
)
def test_a_guessed_encoding_gets_a_warning(name, encoding):
    data = f"id,bid\n{name},1\n".encode(encoding)
    assert bidders(data) == bidders(data, encoding=encoding) == [{"id": name, "bid": 1}]
    assert "`encoding`" in warnings(data)["guessed_encoding"]
    assert not warnings(data, encoding=encoding)


@pytest.mark.parametrize(
    "closing",
    [
        "Total: Account,--,\nTotal: Search,,\n",
        "--,18.75,Total: Account\n,3,Total: filtered\n",
        "All,18.75,Total: Account\n",
        "Total,18.75,\n",
        "TOTAL,,\n\nGrand total,99,\n",
        ",18.75,Total\n",
        "Total (3),6.25,\n",
        "Rows: 3\n",
        "Row count:,3\n",
        "(3 rows)\n",
        "Total,18.75,\n©2026 The Platform. All rights reserved.\n",
    ],
)
def test_closing_rows_are_skipped_with_a_warning(closing):
    text = TEXT.replace("\n", ",\n").replace("bid,", "bid,Notes") + closing
    assert bidders(text, columns={"Notes": None}) == CLEAN
    assert "5" in warnings(text, columns={"Notes": None})["totals_skipped"]


@pytest.mark.parametrize(
    ("rows", "ids"),
    [
        ("a,1,\nb,2,\nTotal,7,\n", ["a", "b", "Total"]),
        ("a,1,\nTotal,1,\nb,2,\n", ["a", "Total", "b"]),
        ("a,1,\nb,2,\nTotal Wine,3,\n", ["a", "b", "Total Wine"]),
        ("a,1,\nb,2,Total: 5 clicks\n", ["a", "b"]),
        ("a,1,\nTotal,7,\nTotal: Account,8,\n", ["a", "Total"]),
    ],
)
def test_a_bidder_may_be_called_total(rows, ids):
    assert [row["id"] for row in bidders("id,bid,Notes\n" + rows, columns={"Notes": None})] == ids


def test_a_keyword_or_a_bidder_of_a_long_sheet_may_be_called_total():
    head = "bidder,keyword,bid,budget\na,x,1,5\n"
    assert bidders(head + "a,total,1,\n", STREAM)[0]["values"] == {"x": 1, "total": 1}
    assert bidders(head + "Total,x,1,5\n", STREAM)[1]["id"] == "Total"
    assert len(bidders(head + "b,y,2,5\nTotal,,3,10\n", STREAM)) == 2


def test_a_subtotal_among_the_rows_is_skipped_only_if_it_adds_up():
    text = "id,bid\na,1\nb,2\nSubtotal,3\nc,4\nc Total,4\nd,5\n"
    assert [row["id"] for row in bidders(text)] == list("abcd")
    assert "rows 4 and 6" in warnings(text)["totals_skipped"]
    assert "row 3" in warnings("id,bid\na,1\nSubtotal,7\nb,2\n")["totals_kept"]


def test_keywords_keep_their_match_types():
    text = 'id\tbid\n"running shoes"\t1\n+red +shoes\t2\n[shoes]\t3\n"big" shoes\t4\n'
    assert "bids.csv, row 5: A quote" in refused(text) and "`quotes`" in refused(text)
    assert [row["id"] for row in bidders(text, quotes=False)] == [
        '"running shoes"',
        "+red +shoes",
        "[shoes]",
        '"big" shoes',
    ]


@pytest.mark.parametrize("rows", ['"24 inch,1\nb,5\nc,3\n', '"24 inch,1\nb,5\n27",3\n', '"24 inch,1\n27",3\n'])
def test_a_stray_quote_never_swallows_rows(rows):
    assert "row 3: A quote" in refused("id,bid\nz,1\n" + rows)
    assert len(bidders("id,bid\nz,1\n" + rows, quotes=False)) == rows.count("\n") + 1


def test_a_note_may_run_over_lines_and_is_still_one_row():
    text = 'id,bid,Notes\na,1,"call her,\nthen write"\nb,oops,\n'
    assert 'row 3, column B ("bid"): "oops"' in refused(text, columns={"Notes": None})


def test_the_header_can_be_named():
    text = "id,bid\nold,9\n" + TEXT
    assert bidders(text, header=3) == CLEAN and not warnings(text, header=3)
    slots = file("slot,ctr\ntop,20%\nside,10%\n", header=3)
    assert len(built(text, request={"slots": slots}, header=3).plain()["slots"]) == 2


def test_rows_above_the_header_that_look_like_bids_get_a_warning():
    assert "row 1 was skipped" in warnings("z,9\n" + TEXT)["rows_above_header"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "It is empty"),
        ("a,1\nb,2\n", "Not a field"),
        ("id,bid\na,1\nb,2,5\n", 'row 3, column C: "5" stands past'),
        ("id,bid,\na,1,\nb,2,5\n", "column C (no name)"),
        ("id,bid\na,1\n,2\n", 'row 3, column A ("id"): The id is missing'),
        ("id,bid,Bid\na,1,2\n", "Both column B"),
        ("id\na\n", "No column gives `bid`"),
        ('[{"id": "a", "bid": 1}]', "JSON"),
        (b"\xd0\xcf\x11\xe0....", "xls"),
        (b"PK\x03\x04....", "damaged"),
        (b"PAR1\0...", "damaged"),
        (TEXT.replace("NA", "Éé").encode() + b"\xff,1\n", "row 5: This is not utf-8"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(content, words):
    message = refused(content)
    assert message.startswith("bids.csv") and words in message


def test_damaged_files_are_read_or_refused():
    rng = random.Random(0)
    pieces = [
        *'",;\t\n\r .%$-*\0é',
        "id",
        "bid",
        "Total",
        "values.",
        "keyword",
        "budget",
        "1,234",
        "e999",
        "sep=",
        "(%)",
    ]
    seeds = [(TEXT, "position"), ("bidder,keyword,bid,budget\na,x,1,4\na,y,2,\nb,x,3,9\n", STREAM)]
    cleared = 0
    for _ in range(250):
        text, name = rng.choice(seeds)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 0, 1, 5, 50]) :]
        try:
            cleared += mechanisms.run(name, {"slots": 1, "bidders": file(text)}).revenue >= 0
        except mechanisms.RequestError as error:
            assert error.detail[0].msg.startswith("bids.csv"), text
    assert 10 < cleared < 240


@pytest.mark.parametrize("name", ["Total - Lubricants", "Grand Total Tours", "Total (France)", "Total for Men"])
def test_a_name_that_starts_like_a_total_is_one_only_if_its_bid_is_empty_or_the_sum(name):
    for bid, count in (("9", 3), ("5", 2), ("", 2)):
        assert len(bidders(f"id,bid\na,3\nb,2\n{name},{bid}\n")) == count
    assert len(bidders(f"id,bid\na,3\nb,2\n{name},9\nTotal,14\n")) == 3


def test_a_total_with_a_colon_is_one_in_a_file_and_may_be_a_name_in_a_frame():
    frame = pandas.DataFrame({"id": ["a", "b", "Total: Energies"], "bid": [3, 2, 9]})
    assert (len(bidders(frame)), len(bidders(frame.to_csv(index=False)))) == (3, 2)


def test_totals_may_be_kept():
    text = "id,bid\na,3\nb,2\nTotal,5\n"
    assert len(bidders(text, totals="keep")) == 3 and not warnings(text, totals="keep")


def test_an_id_may_be_written_as_a_formula():
    assert [row["id"] for row in bidders('id,bid\n="007",3\n"=""012""",2\n')] == ["007", "012"]


def test_gzip():
    packed = gzip.compress(b"id,bid\na,1\n") + gzip.compress(b"b,2\n")
    assert len(bidders(packed)) == 2
    assert "cut short" in refused(packed[:-9]) and "twice" in refused(gzip.compress(packed))


def test_the_fast_way_through_a_regular_file_reads_what_the_other_does(monkeypatch):
    def read(text, least_size):
        monkeypatch.setattr(arrow_csv, "LEAST_SIZE", least_size)
        try:
            result = built(text, STREAM, columns={"*": None}, repeats="max")
        except mechanisms.RequestError as error:
            return error.detail
        return result.plain(), result.warnings

    odd_rows = [
        "",
        ",,,",
        "id,item,bid,",
        " b1 ,z , 1,",
        "c,x,1",
        "c,x,1,,",
        "c,x,1,note",
        '"c,""d""",x,"1",',
        '"c,x,1,',
    ]
    odd_rows += [
        'c"d,x,1,',
        '"c\nd",x,1,',
        ' "c",x,1,',
        '"",x,1,',
        '"=""07""",x,1,',
        "é,x,n/a,",
        "Total,,,",
        "\ufeffc,x,1,",
    ]
    taken, columns = [], arrow_csv._columns
    monkeypatch.setattr(arrow_csv, "_columns", lambda *given: taken.append(columns(*given)) or taken[-1])
    for k, odd in enumerate(odd_rows):
        rows = [f"b{n % 7},k{n},{n / 8}," for n in range(120)]
        for at in (0, 110, 120):
            text = "A title\n\n" * (k % 2) + "\n".join(["id,item,bid,", *rows[:at], odd, *rows[at:]])
            assert read(text, 0) == read(text, 10**9), (odd, at)
    assert sum(map(bool, taken)) > len(odd_rows)
