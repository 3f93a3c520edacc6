"""Auctions that are sure to be quick, which the server clears in its own process. All others are for a solver.

Reading, refusing, solving and writing share one allowance. Its costs are estimates from the request alone, so the
same request always goes the same way.
"""

from app.jobs.answering import Answer, answer_with
from app.jobs.decoding import Line
from app.jobs.reading import read_market
from app.jobs.unpacking import unpacked
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.effort import Allowance, TooHeavy, allowance, spend
from mechanisms.core.entry import Mechanism
from mechanisms.core.request.market import Market

QUICK_BYTES = 64 * 1024
QUICK_NANOSECONDS = 2.5e6

_ENTRY_NANOSECONDS = 200
_SHORT_ID = 64
_FEW_ROWS_NANOSECONDS = 200_000  # A solve this short has too few rows for the length of their ids to matter.


def may_be_quick(name: str) -> bool:
    """False for a mechanism with no estimate of its work, whose requests need not be read to know that."""
    return CATALOGUE[name].work is not Mechanism.work


def quick_answer(name: str, body: bytes | None, gzipped: bool = False) -> Answer | None:
    """None if the auction, or its refusal, may not be quick."""
    if body is None or len(body) > QUICK_BYTES or not may_be_quick(name):
        return None
    mechanism = CATALOGUE[name]

    def read_within_allowance() -> Market:
        if (text := unpacked(body, QUICK_BYTES) if gzipped else body) is None:
            raise TooHeavy
        spend(_ENTRY_NANOSECONDS * text.count(b","))
        market = read_market(mechanism, text)
        work = mechanism.work(market)
        if work > _FEW_ROWS_NANOSECONDS:  # A reply may repeat one long id in each of its rows.
            work *= max(1, _longest_text(text) / _SHORT_ID)
        spend(work)
        return market

    before = allowance.set(Allowance(QUICK_NANOSECONDS))
    try:
        return answer_with(mechanism.clear, read_within_allowance)
    except TooHeavy:
        return None
    finally:
        allowance.reset(before)


def quick_answers(name: str, lines: list[Line]) -> list[Answer | None]:
    return [quick_answer(name, body) for _, body in lines]


def _longest_text(body: bytes) -> int:
    """The bytes of the longest string in valid JSON."""
    unescaped = body.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    return max(map(len, unescaped.split(b'"')[1::2]), default=0)
