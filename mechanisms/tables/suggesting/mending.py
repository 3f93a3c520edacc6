"""The `columns` that a refusal suggests. It is tried first, so that it works when pasted."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from mechanisms.tables.shaping.naming import Layout, Naming
from mechanisms.tables.shaping.newer import is_newer
from mechanisms.tables.shaping.queries import COUNT
from mechanisms.tables.shaping.shapes import Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.suggesting.draft import Draft
from mechanisms.tables.suggesting.guessing import guessed, guesses
from mechanisms.tables.suggesting.suggestion import Renamings, Suggestion
from mechanisms.tables.table import folded

_LONGEST_NAME = 200


class LaidOut(NamedTuple):
    sheet: Sheet
    shape: Shape | None
    layout: Layout


def suggestion(tables: Sequence[LaidOut], fault_with: Callable[[Renamings], str | None]) -> Suggestion:
    """The `tables` share the option `columns`, and `fault_with` tries a value of it."""
    drafts = [guessed(*table) for table in tables]
    found = [guess for draft in drafts for guess in draft.guesses.values()]
    notes = [note for draft in drafts for note in draft.notes]
    if not found or not all(guess.sure for guess in found):
        return Suggestion(None, found, None, notes)
    columns = _renamings(drafts)
    fault = fault_with(columns)
    return Suggestion(None if fault else columns, found, fault, notes)


def columns_understood(tables: Sequence[LaidOut]) -> int:
    """Those with a meaning or a guess. Any column of numbers could be an item's, so that guess does not count."""
    named = [{j for j, name in guesses(*table).items() if not name.startswith("values.")} for table in tables]
    return sum(len(table.layout.meanings.keys() | columns) for table, columns in zip(tables, named, strict=True))


def _renamings(drafts: Sequence[Draft]) -> Renamings:
    """The option as it was given, with the guesses, and with the other unknown columns dropped."""
    reading = drafts[0].sheet.source.reading
    renamed: Renamings = {}
    used: set[str] = set()
    unknown: list[str] = []
    for draft in drafts:
        headers, layout = draft.sheet.headers, draft.layout
        named = {j for j, guess in draft.guesses.items() if guess.means}
        kept = layout.of_every_column.keys() - draft.guesses.keys()
        renamed |= {
            guess.column: guess.means for guess in draft.guesses.values() if guess.means or guess.column not in renamed
        }
        used |= {folded(headers[j]) for j in kept | named}
        unknown += [headers[j] for j in layout.unknown if j not in named]
    if renamed.get("bid") == "bid":  # It was unknown only for want of a column of items.
        del renamed["bid"]
    # Dropping a name drops it from every table, while "*" takes only the columns that cannot be used.
    unnamed = [name for name in unknown if folded(name) in used or len(name) > _LONGEST_NAME]
    columns = reading.columns | {name: field for name, field in renamed.items() if field or name not in unnamed}
    if "*" in columns or not (unnamed or set(unknown) - renamed.keys()):
        return columns
    naming = Naming(reading)
    for draft in drafts:
        for j, meaning in draft.layout.of_every_column.items():
            header, table = draft.sheet.headers[j], draft.sheet.source.field
            if folded(header) not in naming.renamed and (is_newer(header, meaning, table) or meaning == COUNT):
                columns.setdefault(header, header)
    return columns | {"*": None}
