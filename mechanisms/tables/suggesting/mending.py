"""The `columns` that a refusal suggests. It is tried first, so that it works when pasted."""

from collections.abc import Sequence
from contextlib import suppress

from mechanisms.core.errors import RequestError
from mechanisms.core.request.pruning import pruned
from mechanisms.core.request.validation import validate
from mechanisms.tables.shaping.assembly import Assembly
from mechanisms.tables.shaping.naming import Naming
from mechanisms.tables.shaping.newer import is_newer
from mechanisms.tables.shaping.opening import Opener
from mechanisms.tables.shaping.queries import COUNT
from mechanisms.tables.shaping.traffic import listed_items
from mechanisms.tables.suggesting.draft import Draft
from mechanisms.tables.suggesting.guessing import draft_guesses
from mechanisms.tables.suggesting.suggestion import Renamings, Suggestion
from mechanisms.tables.table import Reading, folded

_LONGEST_NAME = 200


def first_suggestion(opener: Opener) -> Suggestion:
    """For the first table whose columns are refused, if any is."""
    refused: list[str] = []

    def note(name: str) -> str:
        refused.append(name)
        return "."

    with suppress(RequestError):
        Assembly(opener, note).assemble()
    return suggestion_for(opener, refused[0]) if refused else Suggestion()


def suggestion_for(opener: Opener, refused: str) -> Suggestion:
    """For this table, and for all the others that the same option serves."""
    if not opener.others or not opener.lay_out(opener.open(refused)).unknown:
        return _tried(opener, _drafts(opener, refused))
    # Every run of a comparison asks, and the mechanism that could use the most columns answers for all.
    known = opener.tables[refused].suggested
    key = *opener.others, *opener.tables, frozenset(listed_items(opener.request))
    if key not in known:
        models = [model for model in opener.others if refused in model.model_fields] or [opener.model]
        rivals = ((rival, _drafts(rival, refused)) for rival in map(opener.for_model, models))
        known[key] = _tried(*max(rivals, key=lambda rival: sum(map(_columns_understood, rival[1]))))
    return known[key]


def _drafts(opener: Opener, name: str) -> list[Draft]:
    """The guesses for this table, and for the others that have the same reading options."""
    names = [other for other, table in opener.tables.items() if table.reading is opener.tables[name].reading]
    return [draft_guesses(opener, opener.open(other)) for other in names if other in opener.model.model_fields]


def _columns_understood(draft: Draft) -> int:
    """Those with a meaning or a guess. Any column of numbers could be an item's, so that guess does not count."""
    named = {j for j, guess in draft.guesses.items() if guess.means and not guess.means.startswith("values.")}
    return len(draft.layout.meanings.keys() | named)


def _tried(opener: Opener, drafts: Sequence[Draft]) -> Suggestion:
    guesses = [guess for draft in drafts for guess in draft.guesses.values()]
    notes = [note for draft in drafts for note in draft.notes]
    if not guesses or not all(guess.sure for guess in guesses):
        return Suggestion(None, guesses, None, notes)
    names = [draft.sheet.source.field for draft in drafts]
    reading = opener.tables[names[0]].reading
    columns = _renamings(drafts, reading)
    trial = Assembly(opener.with_reading(reading, reading.model_copy(update={"columns": columns})), lambda _: ".")
    try:
        trial.assemble()
        validate(opener.model, pruned(opener.model, trial.request)[0])  # type: ignore[type-var]
    except RequestError as error:
        for fault in error.detail:
            if fault.loc and fault.loc[0] in (*names, "columns"):
                return Suggestion(None, guesses, fault.msg, notes)
    return Suggestion(columns, guesses, None, notes)


def _renamings(drafts: Sequence[Draft], reading: Reading) -> Renamings:
    """The option as it was given, with the guesses, and with the other unknown columns dropped."""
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
