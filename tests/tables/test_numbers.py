import math
import random
import re

import pyarrow as pa
import pytest

import mechanisms
from mechanisms.tables.cells import TEXT
from mechanisms.tables.cleaning.numbers import Spellings
from tests.tables.support import bidders, built, file, refused, warnings


def sheet(*bids, delimiter="\t"):
    return f"id{delimiter}bid\n" + "".join(f"b{k}{delimiter}{bid}\n" for k, bid in enumerate(bids))


def read(*bids, delimiter="\t", **options):
    return [row["bid"] for row in bidders(sheet(*bids, delimiter=delimiter), **options)]


@pytest.mark.parametrize(
    ("number", "spellings"),
    [
        (1234.5, ["1234.5", "1,234.50", "1.234,5", "1 234,5", "1\u202f234.5", "1'234.50", "1234,5", "1.2345E+03"]),
        (1234.5, ["$1,234.50", "1.234,50 €", "USD 1234.5", "1234.5usd", "R$ 1.234,50", "Fr. 1’234.50", "1 234,5 zł"]),
        (1234567, ["1,234,567", "1.234.567", "12,34,567", "+1234567", "1234567."]),
        (2, ["auto: 2", "Auto: $2.00", "002"]),
        (0.234, ["0,234", ".234", "$.234", "0.234"]),
        (1.234, ["1.234"]),
    ],
)
def test_spellings(number, spellings):
    assert [read(spelling)[0] for spelling in spellings] == [number] * len(spellings)


@pytest.mark.parametrize(
    "cell",
    [
        "n/a",
        "NaN",
        "inf",
        "5k",
        "50¢",
        "1,2,3",
        "12 34",
        "1.5.2026",
        "1-2",
        "about 5",
        "(5)",
        "5-",
        "#DIV/0!",
        "1e",
        "5%",
    ],
)
def test_what_is_no_number_is_refused_by_its_cell(cell):
    assert refused(sheet(1, cell)).startswith(f'bids.csv, row 3, column B ("bid"): "{cell}" is ')


@pytest.mark.parametrize("cell", ["-1", "−1", "$-1", "-$1", "1e999"])
def test_a_number_out_of_range_is_refused_by_its_cell(cell):
    assert refused(sheet(1, cell)).startswith('bids.csv, row 3, column B ("bid"): "bid" of "b1" must be')


@pytest.mark.parametrize(("cell", "delimiter"), [("1,234", ";"), ("1,234", "\t"), ('"1,234"', ","), ("1.234", ";")])
def test_a_column_that_reads_two_ways_needs_decimal(cell, delimiter):
    assert "`decimal`" in refused(sheet(7, cell, delimiter=delimiter))
    readings = [read(cell, delimiter=delimiter, decimal=mark)[0] for mark in ".,"]
    assert readings == ([1234, 1.234] if "," in cell else [1.234, 1234])


def test_other_cells_settle_the_decimal_mark():
    assert read("1,234", "2,5") == [1.234, 2.5]
    assert read("1,234", "2.5") == [1234, 2.5]
    assert read("1.234", "2,5") == [1234, 2.5]
    assert bidders("id;bid;budget\na;0,5;2.500\n")[0]["budget"] == 2500
    assert 'than "1.5" in row 2' in refused(sheet("1.5", "2,5"))
    assert 'if `decimal` is ","' in refused(sheet("12.5"), decimal=",")


def test_rates_may_be_percentages():
    def rates(text):
        return [slot["ctr"] for slot in built(sheet(1), request={"slots": file(text)}).plain()["slots"]]

    assert rates("slot;ctr\na;0,7 %\nb;20%\nc;0,1\n") == [0.007, 0.2, 0.1]
    assert rates("slot,CTR (%)\na,0.7\nb,20\n") == [0.007, 0.2]
    with pytest.raises(mechanisms.RequestError, match="shares or percentages"):
        rates("slot,CTR (%)\na,0.7\n")


def test_dashes_are_empty_and_rows_without_a_bid_are_counted():
    text = "id,bid,quality\na,1, --\nb, --,2\nc,,\nd,—,\n"
    assert bidders(text) == [{"id": "a", "bid": 1}]
    assert "3 rows were skipped for want of a bid: rows 3, 4 and 5" in warnings(text)["rows_without_bids"]


@pytest.mark.parametrize(
    "text",
    [
        "id,bid,Notes\na,$3,\nb,€4,\n",
        "id,bid,budget,Notes\na,$3,9 EUR,\n",
        "id,Bid (GBP),Notes\na,$3,\n",
        "id,bid,Notes\na,3,USD\nb,4,EUR\n",
        "id,bid,Notes\na,$3,€1.50\n",
        "id,bid,Currency code,Notes\na,$3,USD,\nb,$4,CAD,\n",
    ],
)
def test_two_currencies_are_refused(text):
    assert "one currency" in refused(text, columns={"*": None})


def test_one_currency_may_be_spelt_in_several_ways_or_chosen():
    assert len(bidders("id,bid,Currency,Country\na,$3,CAD,FR\nb,4 CAD,cad,KR\n", columns={"*": None})) == 2
    assert len(bidders("id,bid,Currency\na,3,USD\nb,4,EUR\n", where={"Currency": "usd"})) == 1


def test_currencies_must_agree_across_tables():
    items = file("item,price\nx,€1\n", "items.csv")
    assert "items.csv, row 2" in refused("id,budget,x\na,$5,2\n", "knapsack-serial", {"items": items})


def test_numbers_survive_each_countrys_spelling():
    rng = random.Random(1)
    for group, mark, sign in [("", ".", ""), (",", ".", "$"), (".", ",", "€ "), ("\xa0", ",", ""), ("'", ".", "CHF ")]:
        numbers = [round(10 ** rng.uniform(-3, 9), rng.randint(0, 5)) for _ in range(200)]
        cells = [sign + f"{number:,}".translate({44: group, 46: mark}) for number in numbers if "e" not in str(number)]
        assert read(*cells) == [number for number in numbers if "e" not in str(number)]


def test_random_cells_are_no_numbers_or_are_read_as_python_would():
    rng = random.Random(2)
    cells = ["".join(rng.choices("0011223399..,,e-+ '%$€a٣²", k=rng.randint(1, 6))).strip() for _ in range(3000)]
    spellings = Spellings.of(pa.array(cells, TEXT))
    numbers = zip(cells, spellings.by_mark["."].tolist(), spellings.percent, strict=True)
    found = {cell: number for cell, number, is_percent in numbers if not is_percent and not math.isnan(number)}
    plain = {cell: re.sub(r"a?[$]|[, '€]", "", cell).replace("+-", "-") for cell in found}
    assert len(found) > 200 and found == {cell: 0 if text == "-" else float(text) for cell, text in plain.items()}
