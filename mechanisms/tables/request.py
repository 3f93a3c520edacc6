"""A request that holds tables, as one that a mechanism can validate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel

from mechanisms.core.errors import Fault, RequestError
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.columns import Columns
from mechanisms.tables.suggesting.suggestion import Suggestion
from mechanisms.tables.table import has_tables

if TYPE_CHECKING:
    from mechanisms.tables.shaping.entries import Entries
    from mechanisms.tables.shaping.queries import Queries

_Reply = TypeVar("_Reply")
_LONG_LOG = 500_000


@dataclass
class Built:
    request: Any
    warnings: list[Notice] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    """The tables and columns that only the other models have, such as `bidders.budget`."""
    parts: Mapping[str, "Entries | Queries"] = field(default_factory=dict)
    dropped_budgets: str = ""
    """A sentence that names the dropped columns that look like budgets, if there are any."""
    is_log: bool = False
    """Whether `bidders` was a log of auctions."""

    def plain(self) -> Any:
        """The request as it would be written in JSON."""
        if not self.parts:
            return self.request
        return {name: held.records if isinstance(held, Columns) else held for name, held in self.request.items()}

    def warnings_with(self, later: Sequence[Notice]) -> list[Notice]:
        """The warnings of the reading, and then those of the reply."""
        hint = f" {self.dropped_budgets}" * bool(self.dropped_budgets)
        later = [replace(notice, msg=notice.msg + hint) if notice.type == "no_budget" else notice for notice in later]
        return [*self.warnings, *later]

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Makes the faults that are raised within name their file, row and column."""
        try:
            yield
        except RequestError as error:
            raise RequestError([self._located(fault) for fault in error.detail]) from None

    def _located(self, fault: Fault) -> Fault:
        part = self.parts.get(str(fault.loc[0])) if fault.loc else None
        if part is None:
            return fault
        from mechanisms.tables.shaping.locating import place_of

        # A refusal carries no warnings, and this one may be its cause.
        causes = [
            notice.msg for notice in part.sheet.warnings if (notice.type, fault.type) == ("field_left_out", "missing")
        ]
        msg = " ".join([fault.msg, *causes[:1]])
        placed = part.sheet.source.refusal(fault.type, msg, place_of(part, fault.loc[1:], fault.type))
        return replace(fault, msg=placed.detail[0].msg)


def build(model: type[BaseModel], request: Any, others: Sequence[type[BaseModel]] = ()) -> Built:
    """Reads the request's tables for `model`. What only one of the `others` knows is left out, and not refused."""
    if not has_tables(request):
        return Built(request)
    from mechanisms.tables.shaping.assembly import Assembly
    from mechanisms.tables.shaping.opening import Opener
    from mechanisms.tables.suggesting.mending import suggestion_for

    opener = Opener(model, request, others)
    done = Assembly(opener, lambda refused: suggestion_for(opener, refused).advice())
    done.assemble()
    parts = done.entries | ({"queries": done.queries} if done.queries else {})
    return Built(done.request, done.warnings, done.ignored, parts, done.dropped_budgets, done.is_log)


def describe(model: type[BaseModel], request: Any, others: Sequence[type[BaseModel]] = ()) -> list[dict[str, Any]]:
    """Each table's columns, with what they mean and their first cells, for a user who has yet to name them."""
    from mechanisms.tables.shaping.opening import Opener
    from mechanisms.tables.suggesting.describing import descriptions

    return descriptions(Opener(model, request, others))


def suggest(model: type[BaseModel], request: Any, others: Sequence[type[BaseModel]] = ()) -> Suggestion:
    """What the refusal of the request's columns would suggest. It is empty if none is refused."""
    from mechanisms.tables.shaping.opening import Opener
    from mechanisms.tables.suggesting.mending import first_suggestion

    return first_suggestion(Opener(model, request, others))


def run_with_tables(model: type[BaseModel], request: Any, answer: Callable[[Any], _Reply]) -> _Reply:
    """The reply to a request that may hold tables, with the warnings of their reading first."""
    if not has_tables(request):
        return answer(request)
    built = build(model, request)
    is_released = _release_long_log(built, request)
    try:
        reply: Any = answer(built.request)
    except RequestError:
        with (build(model, request) if is_released else built).locating():
            raise
    reply = copy(reply)  # A design may be cached.
    reply.warnings = built.warnings_with(reply.warnings)
    return reply


def _release_long_log(built: Built, request: Any) -> bool:
    """Frees the cells of a long log's files, to make room for the mechanism. Only a fault's place needs them again."""
    table, part = request.get("bidders"), built.parts.get("bidders")
    if not (built.is_log and part and part.sheet.is_file and len(part.sheet) >= _LONG_LOG):
        return False
    import pyarrow as pa

    del part
    built.parts = {}
    table.opened.clear()
    pa.default_memory_pool().release_unused()
    return True
