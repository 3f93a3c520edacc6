"""The guesses for one table, while they are being made."""

from contextlib import suppress

import numpy as np

from mechanisms.core.errors import RequestError, quoted
from mechanisms.tables.cleaning.filtering import filtered
from mechanisms.tables.shaping.naming import Layout, Naming
from mechanisms.tables.shaping.shapes import Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.suggesting.evidence import Evidence
from mechanisms.tables.suggesting.suggestion import Guess
from mechanisms.tables.suggesting.vocabulary import Kind, Term, term_of, words
from mechanisms.tables.table import folded

MOST_GUESSED = 200
_MOST_ROWS = 200_000


class Draft:
    """Columns go by position. Queries have no `shape`."""

    def __init__(self, sheet: Sheet, shape: Shape | None, layout: Layout) -> None:
        sheet = sheet.only(np.arange(len(sheet)) < _MOST_ROWS)
        with suppress(RequestError):  # The trial of the guesses reports it.
            sheet = filtered(sheet, layout)
        self.sheet, self.shape, self.layout = sheet, shape, layout
        self.cells = Evidence(sheet)
        self.naming = Naming(sheet.source.reading)
        own = layout.meanings.values()
        self.used = {j: meaning for j, meaning in layout.of_every_column.items() if meaning in own}
        """The columns that this mechanism reads as they are named."""
        self.guesses: dict[int, Guess] = {}
        self.notes: list[str] = []
        self.named_by_user = {j for j, header in enumerate(sheet.headers) if folded(header) in self.naming.renamed}
        """The columns that the user has named or dropped, which no guess overrules."""
        plain = [j for j, cells in enumerate(sheet.columns) if cells.objects is None and j not in self.named_by_user]
        self.terms: dict[int, Term] = {j: term_of(sheet.headers[j]) for j in plain[:MOST_GUESSED] if sheet.headers[j]}

    def undecided(self, *kinds: Kind) -> list[int]:
        """The columns whose names are of these kinds and that have cells, by kind and then the likeliest first."""
        found = [j for j, term in self.terms.items() if term.kind in kinds and j not in self.guesses]
        found = [j for j in found if self.sheet.columns[j].filled.any()]
        return sorted(found, key=lambda j: (kinds.index(self.terms[j].kind), self.terms[j].rank))

    def unused(self, *kinds: Kind) -> list[int]:
        """Those of the `undecided` that give no field as they are named."""
        return [j for j in self.undecided(*kinds) if j not in self.used]

    def giving(self, name: str) -> list[int]:
        """The columns that give this field, by their own names or by the guesses so far."""
        if self.shape is None or (meaning := self.shape.meaning(name)) is None:
            return []
        named = {j: found for j, found in self.used.items() if j not in self.guesses}
        guessed = {j: self.shape.meaning(guess.means) for j, guess in self.guesses.items() if guess.means}
        return sorted(j for j, found in (named | guessed).items() if found == meaning)

    def takes(self, name: str) -> bool:
        """Whether the mechanism has a use for a column of this name."""
        return self.shape is not None and self.shape.meaning(name) is not None

    def name(self, column: int, means: str | None, why: str) -> None:
        self._decide(column, means, True, why)

    def doubt(self, column: int, why: str) -> None:
        self._decide(column, None, False, why)

    def _decide(self, column: int, means: str | None, sure: bool, why: str) -> None:
        if column not in self.named_by_user:
            self.guesses[column] = Guess(self.sheet.source.field, self.sheet.headers[column], means, sure, why)

    def words(self, column: int) -> list[str]:
        return words(self.sheet.headers[column])

    def quoted(self, *columns: int) -> str:
        return " and ".join(quoted(self.sheet.headers[j]) for j in columns)
