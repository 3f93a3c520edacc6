"""The one error that a bad request raises."""

import difflib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from mechanisms.core.effort import spend

MAX_FAULTS = 50

Location = Sequence[str | int]


@dataclass(slots=True)
class Fault:
    """One thing wrong with a request."""

    type: str
    """A fixed name for this kind of fault."""
    loc: list[str | int]
    """The path to the field."""
    msg: str
    """What is wrong, and how to mend it."""


class RequestError(ValueError):
    """The request cannot be cleared. `detail` lists the faults."""

    def __init__(self, detail: list[Fault]) -> None:
        super().__init__(detail)
        self.detail = detail[:MAX_FAULTS]

    def __str__(self) -> str:
        return "\n".join(f"{'.'.join(map(str, f.loc))}: {f.msg}" if f.loc else f.msg for f in self.detail)


def refusal(kind: str, loc: Location, msg: str) -> RequestError:
    return RequestError([Fault(kind, list(loc), msg)])


def too_large(loc: Location, msg: str) -> RequestError:
    """For a market past a stated limit. `msg` gives the limit and names what to shrink."""
    return refusal("too_large", loc, msg)


def quoted(value: object) -> str:
    """A caller's value as it may stand in a message: short, on one line, and spelt as in JSON."""
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and abs(value) > 10**60:
        return "a number of over 60 digits"
    if not isinstance(value, str | int | float | None):
        return f"a {type(value).__name__}"
    if isinstance(value, str) and len(value) > 60:
        value = value[:57] + "..."
    return json.dumps(value, ensure_ascii=False).encode(errors="replace").decode()


def some_of(names: Sequence[str]) -> str:
    """The first few ids of a list, for a message."""
    shown = ", ".join(map(quoted, names[:3]))
    return shown if len(names) <= 3 else f"{shown} and {len(names) - 3:,} more"


def did_you_mean(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence that names the nearest of `known`, or nothing if none is near. It never offers `name` itself."""
    # Matching is quadratic in a name's length, so the names and their number are cut short.
    by_spelling = {other[:40].casefold(): other for other in islice(known, 500) if other != name}
    spend(15_000 * len(by_spelling) + 200 * len(name[:40]) * sum(map(len, by_spelling)))
    near = difflib.get_close_matches(name[:40].casefold(), by_spelling, 1, cutoff)
    return f" Did you mean {quoted(by_spelling[near[0]])}?" if near else ""
