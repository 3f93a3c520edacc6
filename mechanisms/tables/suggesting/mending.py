"""The `columns` that a refusal suggests. Each is tried first, so that it works when pasted."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from mechanisms.tables.shaping.naming import Layout, Naming
from mechanisms.tables.shaping.newer import is_newer
from mechanisms.tables.shaping.shapes import Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.suggesting.guessing import MOST_GUESSED, Guess, guesses, is_like_traffic
from mechanisms.tables.suggesting.suggestion import Guess as ColumnGuess
from mechanisms.tables.suggesting.suggestion import Suggestion
from mechanisms.tables.table import folded

Renamings = dict[str, str | None]
_Guesses = list[dict[int, str]]
"""For each table, a name for some of its columns."""

_MOST_TRIALS = 10
_MOST_ROWS_TRIED = 2_000_000
_LONGEST_NAME = 200
# A request would run without one of these, and give a wrong bill.
_NEVER_DROPPED = ("budget", "campaign", "count", "quality", "time")


class LaidOut(NamedTuple):
    sheet: Sheet
    shape: Shape | None
    layout: Layout


def suggestion(tables: Sequence[LaidOut], fault_with: Callable[[Renamings], str | None]) -> Suggestion:
    """The `tables` share the option `columns`, and `fault_with` tries a value of it."""
    rows = sum(len(table.sheet) for table in tables)
    failures = []
    for guessed in islice(_alternatives(tables), max(2, min(_MOST_TRIALS, _MOST_ROWS_TRIED // (rows + 1)))):
        columns = _renamings(tables, guessed)
        if columns == tables[0].sheet.source.reading.columns:
            continue
        listed = [
            ColumnGuess(sheet.source.field, sheet.headers[j], names.get(j), True, "It goes by the name.")
            for (sheet, _, layout), names in zip(tables, guessed, strict=True)
            for j in sorted({*layout.unknown, *names})
        ]
        if (fault := fault_with(columns)) is None:
            return Suggestion(columns, listed)
        failures.append(Suggestion(None, listed, fault))
    return failures[0] if failures else Suggestion()


def advice(tables: Sequence[LaidOut], fault_with: Callable[[Renamings], str | None]) -> str:
    return suggestion(tables, fault_with).advice()


def columns_understood(tables: Sequence[LaidOut]) -> int:
    """Those with a meaning or a guess. Any column of numbers could be an item's, so that guess does not count."""
    guessed = [name for table in tables for name in guesses(*table).values() if not name.startswith("values.")]
    return sum(len(table.layout.meanings) for table in tables) + len(guessed)


def _alternatives(tables: Sequence[LaidOut]) -> Iterator[_Guesses]:
    """The best guesses, and then those that follow if one of them is wrong, then two, and so on."""
    queue: list[list[frozenset[Guess]]] = [[frozenset() for _ in tables]]
    best = [guesses(*table) for table in tables]
    needed = [{j for j, name in names.items() if name in _NEVER_DROPPED} for names in best]
    seen: list[_Guesses] = []
    for wrong in islice(queue, 5 * _MOST_TRIALS):
        guessed = [guesses(*table, its_wrong) for table, its_wrong in zip(tables, wrong, strict=True)]
        if guessed in seen:
            continue
        seen.append(guessed)
        if all(columns <= names.keys() for columns, names in zip(needed, guessed, strict=True)):
            yield guessed
        for k, names in enumerate(guessed):
            doubted = sorted(names.items(), key=lambda guess: guess[1] not in ("id", "campaign"))
            queue += [[*wrong[:k], wrong[k] | {guess}, *wrong[k + 1 :]] for guess in doubted]


def _renamings(tables: Sequence[LaidOut], guessed: _Guesses) -> Renamings:
    """The option as it was given, with the guesses, and with the other unknown columns dropped."""
    reading = tables[0].sheet.source.reading
    renamed: Renamings = {}
    used: set[str] = set()
    unknown: list[str] = []
    for (sheet, _, layout), names in zip(tables, guessed, strict=True):
        renamed |= {sheet.headers[j]: names.get(j) for j in sorted({*layout.unknown[:MOST_GUESSED], *names})}
        used |= {folded(sheet.headers[j]) for j in (*layout.meanings, *layout.ignored, *names)}
        unknown += [sheet.headers[j] for j in layout.unknown if j not in names]
    # Dropping a name drops it from every table, while "*" takes only the columns that cannot be used.
    unnamed = [name for name in unknown if folded(name) in used or is_like_traffic(name) or len(name) > _LONGEST_NAME]
    columns = reading.columns | {name: field for name, field in renamed.items() if field or name not in unnamed}
    if "*" in columns or not (unnamed or set(unknown) - renamed.keys()):
        return columns
    naming = Naming(reading)
    for sheet, _, layout in tables:
        for j, meaning in (layout.meanings | layout.ignored).items():
            if folded(header := sheet.headers[j]) not in naming.renamed and is_newer(header, meaning):
                columns.setdefault(header, header)
    return columns | {"*": None}
