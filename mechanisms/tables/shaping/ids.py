"""Ids as a request has them: with a database's nulls empty, and those of several columns joined."""

from dataclasses import replace

from mechanisms.core.errors import quoted
from mechanisms.core.numeric.masks import first
from mechanisms.tables.cleaning.nulls import NULLS, without_nulls
from mechanisms.tables.shaping.grouping import ids_in
from mechanisms.tables.shaping.naming import Layout
from mechanisms.tables.sheet import Sheet


def with_plain_ids(sheet: Sheet, layout: Layout) -> Sheet:
    """Each column that others are joined to holds the whole id."""
    columns = list(sheet.columns)
    for j in layout.nullable:
        columns[j] = without_nulls(written := columns[j], sheet.source.nulls)
        if columns[j] is written:
            continue
        if (row := first(~columns[j].filled & without_nulls(written, NULLS[:1]).filled)) is not None:
            msg = f"{quoted(written.at(row))} was read as an empty cell, as in {sheet.place(row, column=j)}."
            sheet = sheet.warned("null_ids", f"{msg} If it is a name, spell it otherwise.")
    sheet = replace(sheet, columns=list(columns))
    for j, others in layout.joined.items():
        for part in (j, *others):
            ids_in(sheet, part)  # Refuses a number that has lost digits, which text would hide.
        columns[j] = layout.cells_of(j, sheet)
    return replace(sheet, columns=columns)
