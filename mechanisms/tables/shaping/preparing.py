"""The steps from a sheet as it was read to the rows that take part, in their order."""

from mechanisms.tables.cleaning.currencies import Mention, codes_of, mentions_in
from mechanisms.tables.cleaning.filtering import filtered, warned_of_paused_rows
from mechanisms.tables.cleaning.numbers import read_numbers, unit_of
from mechanisms.tables.cleaning.totals import without_totals
from mechanisms.tables.shaping import logs
from mechanisms.tables.shaping.ids import with_plain_ids
from mechanisms.tables.shaping.naming import Layout
from mechanisms.tables.shaping.rows import Rows, with_bids
from mechanisms.tables.shaping.sampling import sampled
from mechanisms.tables.shaping.shapes import Shape
from mechanisms.tables.sheet import Sheet


def prepared(sheet: Sheet, shape: Shape, layout: Layout) -> tuple[Rows, list[Mention]]:
    """The rows, and the currencies that the sheet names."""
    if shape.table != "segments":  # A few floors, of which one may well be the sum of the others.
        sheet = without_totals(sheet, layout)
    sheet = with_plain_ids(warned_of_paused_rows(filtered(sheet, layout), layout.dropped), layout)
    rows, currencies = _with_numbers(sheet, layout)
    rows = logs.with_floors(logs.with_item_labels(rows), shape)
    rows = logs.with_qualities(with_bids(rows), shape)
    return sampled(logs.warned_of_spread_fields(rows)), currencies


def _with_numbers(sheet: Sheet, layout: Layout) -> tuple[Rows, list[Mention]]:
    groups: dict[object, tuple[list[int], bool]] = {}
    for j, meaning in layout.meanings.items():
        if meaning.part.kind == "number" and meaning.role != "whole":
            groups.setdefault(meaning.field if meaning.role == "wide" else j, ([], meaning.part.rate))[0].append(j)
    numbers, mentions, doubts = read_numbers(sheet, list(groups.values()))
    # A workbook's numbers have their currency in their format.
    for j in (*layout.dropped, *layout.ignored, *(j for j in numbers if sheet.columns[j].typed is not None)):
        unit = unit_of(sheet.headers[j])[1]
        mentions += mentions_in(sheet, j) + [Mention(unit, sheet, None, j)] * bool(codes_of(unit))
    return Rows(sheet.with_warnings(doubts), layout, numbers), mentions
