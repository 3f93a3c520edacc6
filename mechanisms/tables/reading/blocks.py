"""What a reader gives, and what it asks of its caller on the way."""

from collections.abc import Callable, Container, Mapping, Sequence
from typing import NamedTuple, Protocol

from mechanisms.tables.sheet import Sheet


class Block(NamedTuple):
    """Some rows of a table. A column that was skipped keeps its place, and is empty."""

    sheet: Sheet
    size: int
    """The bytes that they take unpacked."""


class ReadingPlan(Protocol):
    """What to read, skip and keep. It comes from `shaping/thinning.py`, which knows what the columns mean."""

    def unused(self, headers: Sequence[str], head: Callable[[], Sheet]) -> Container[int]:
        """The columns that may be skipped. `head` reads some first rows with all of them."""

    def list_to_unnest(self, others: Sequence[str], lists: Mapping[str, Sequence[str]]) -> str | None:
        """Which of the lists of objects, given with their members' names, has a row in each object."""

    def thinned(self, block: Block) -> Block:
        """Without the rows and cells that cannot matter, and with the size that counts against the limit."""

    @property
    def is_log(self) -> bool:
        """Whether the blocks so far were a log's, which may be longer than other tables."""

    @property
    def has_enough(self) -> bool:
        """Whether the table is sure to be refused, and has shown enough rows to say why."""
