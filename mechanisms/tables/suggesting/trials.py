"""Finds the `columns` to suggest for a request's tables, and tries each candidate on them."""

from collections.abc import Callable
from functools import partial

from mechanisms.core.errors import RequestError
from mechanisms.core.request.pruning import pruned
from mechanisms.core.request.validation import validate
from mechanisms.tables.shaping.assembly import Assembly
from mechanisms.tables.shaping.opening import Opener
from mechanisms.tables.shaping.traffic import listed_items
from mechanisms.tables.suggesting.mending import LaidOut, columns_understood, suggestion
from mechanisms.tables.suggesting.suggestion import Renamings, Suggestion


def advising(opener: Opener) -> Callable[[str], str]:
    """What ends a refusal's sentence on `columns`, for the table of this name."""
    return lambda refused: suggestion_for(opener, refused).advice()


def first_suggestion(opener: Opener) -> Suggestion:
    """For the first table whose columns are refused, if any is."""
    found = []

    def note(refused: str) -> str:
        found.append(suggestion_for(opener, refused))
        return "."

    try:
        Assembly(opener, note).assemble()
    except RequestError:
        return found[0] if found else Suggestion()
    return Suggestion()


def suggestion_for(opener: Opener, refused: str) -> Suggestion:
    """For this table, and for all the others that the same option serves."""
    if not opener.others or not opener.lay_out(opener.open(refused)).unknown:
        return _own_suggestion(opener, refused)
    # Every run of a comparison asks, and the mechanism that could use the most columns answers for all.
    known = opener.tables[refused].suggested
    key = *opener.others, *opener.tables, frozenset(listed_items(opener.request))
    if key not in known:
        models = [model for model in opener.others if refused in model.model_fields] or [opener.model]
        best = max(map(opener.for_model, models), key=lambda rival: columns_understood(_laid_out(rival, refused)))
        known[key] = _own_suggestion(best, refused)
    return known[key]


def _laid_out(opener: Opener, name: str) -> list[LaidOut]:
    """This table, and the others that have the same reading options."""
    names = [other for other, table in opener.tables.items() if table.reading is opener.tables[name].reading]
    sheets = {other: opener.open(other) for other in names if other in opener.model.model_fields}
    return [
        LaidOut(sheet, next(iter(opener.shapes(other)), None), opener.lay_out(sheet)) for other, sheet in sheets.items()
    ]


def _own_suggestion(opener: Opener, refused: str) -> Suggestion:
    tables = _laid_out(opener, refused)
    return suggestion(tables, partial(_fault_with, opener, [table.sheet.source.field for table in tables]))


def _fault_with(opener: Opener, names: list[str], columns: Renamings) -> str | None:
    """What is still wrong with these tables if `columns` is their option."""
    reading = opener.tables[names[0]].reading
    trial = Assembly(opener.with_reading(reading, reading.model_copy(update={"columns": columns})), lambda _: ".")
    try:
        trial.assemble()
        validate(opener.model, pruned(opener.model, trial.request)[0])  # type: ignore[type-var]
    except RequestError as error:
        return next((fault.msg for fault in error.detail if fault.loc and fault.loc[0] in (*names, "columns")), None)
    return None
