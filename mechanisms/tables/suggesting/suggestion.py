"""What to call a table's columns, as a refusal and the playground both suggest it."""

import json
from dataclasses import dataclass, field

from mechanisms.core.errors import quoted

Renamings = dict[str, str | None]
"""A value of the reading option `columns`."""

_MOST_WORDED = 10


@dataclass(frozen=True)
class Guess:
    """What one column holds."""

    table: str
    column: str
    means: str | None
    """The name to give it, or None to leave it out."""
    sure: bool
    """If not, `means` is None and the user must decide."""
    why: str


@dataclass(frozen=True)
class Suggestion:
    columns: Renamings | None = None
    """The whole option, with what the user gave. None unless every guess is sure, and the tables can then be read."""
    guesses: list[Guess] = field(default_factory=list)
    """One for each column that is unknown, or is better called something else."""
    fault: str | None = None
    """What is still wrong with the tables once the guesses are taken."""
    notes: list[str] = field(default_factory=list)
    """What else the right figure needs, which `columns` cannot give."""

    def advice(self) -> str:
        """The end of a sentence on `columns`."""
        if self.columns is not None:
            return " ".join([f", such as {json.dumps(self.columns, ensure_ascii=False)}.", *self.notes])
        renamed = [guess for guess in self.guesses if guess.means not in (None, guess.column.casefold())]
        named = [f"{quoted(guess.column)} is `{guess.means}`" for guess in renamed]
        perhaps = f"Perhaps {', '.join(named[:_MOST_WORDED])}"
        if doubts := [guess for guess in self.guesses if not guess.sure]:
            by_reason: dict[str, list[str]] = {}
            for guess in doubts[:_MOST_WORDED]:
                by_reason.setdefault(guess.why, []).append(quoted(guess.column))
            said = [f"Clearbid cannot tell what to do with {' and '.join(of)}. {why}" for why, of in by_reason.items()]
            return " ".join([".", *said, *[f"{perhaps}."] * bool(named), "Settle that, and the rest is suggested."])
        if self.fault is None:
            return "."
        tried = f"{perhaps}, and the rest can go. But" if named else "But without them"
        return f". {tried} this remains: {self.fault}"
