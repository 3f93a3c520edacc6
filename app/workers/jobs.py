"""From a request's bytes to its reply's bytes. The server, its solvers and the command line all come through here."""

import math
import traceback
from collections.abc import Sequence
from time import perf_counter
from typing import Literal, NamedTuple

import orjson

import mechanisms
from app.workers.decoding import Line, parse
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import Fault, RequestError
from mechanisms.core.outcome import Reply

Route = Literal["auctions", "designs", "audits"]

QUICK_BYTES = 64 * 1024
QUICK_WORK = 3e6
"""An auction within both bounds takes a few milliseconds at most, so the server clears it without a solver."""


class Answer(NamedTuple):
    status: int
    body: bytes
    seed: int | None = None
    timing: bytes = b""
    crash: str = ""
    """Where an unexpected exception was raised, for the log."""

    def as_line(self, number: int) -> bytes:
        return self.body + b"\n" if self.status == 200 else b'{"line":%d,%s\n' % (number, self.body[1:])


class TooHeavy(Exception):
    pass


def failure(status: int, kind: str, msg: str, loc: Sequence[str | int] = ()) -> Answer:
    return Answer(status, orjson.dumps({"detail": [Fault(kind, list(loc), msg)]}))


def crashed(error: BaseException) -> Answer:
    """The exception's own message stays out of the reply and the log, as it may quote bids."""
    frames = [f"{frame.filename}:{frame.lineno}" for frame in traceback.extract_tb(error.__traceback__)]
    reply = failure(500, "internal_error", "Clearbid has a bug, and cleared nothing. Please report this request.")
    return reply._replace(crash=f"{type(error).__name__} at {' < '.join(reversed(frames[-6:]))}")


def answer(route: Route, name: str, body: bytes, max_work: float = math.inf) -> Answer:
    """Raises `TooHeavy` for an auction that may take more than `max_work`, and nothing else."""
    start = perf_counter()
    reply: Reply
    try:
        request = parse(body)
        if route == "auctions":
            mechanism = CATALOGUE[name]
            market = mechanism.read(request)
            del request
            if max_work < math.inf and mechanism.work(market) > max_work:
                raise TooHeavy
            read = perf_counter()
            reply = mechanism.clear(market)
        else:
            read = perf_counter()
            reply = (mechanisms.design if route == "designs" else mechanisms.audit)(name, request)
        solved = perf_counter()
        text = reply.to_json()
    except RequestError as error:
        return Answer(422, orjson.dumps({"detail": [Fault(f.type, ["body", *f.loc], f.msg) for f in error.detail]}))
    except MemoryError:
        return failure(422, "too_large", "This market needs more memory than the limit allows.", ["body"])
    except TooHeavy:
        raise
    except Exception as error:
        return crashed(error)
    times = (1e3 * (read - start), 1e3 * (solved - read), 1e3 * (perf_counter() - solved))
    return Answer(200, text, getattr(reply, "seed", None), b"read;dur=%.3f, solve;dur=%.3f, write;dur=%.3f" % times)


def may_be_quick(name: str) -> bool:
    """False for a mechanism with no estimate of its work, whose requests need not be read to know that."""
    return CATALOGUE[name].work is not Mechanism.work


def quick_answer(name: str, body: bytes | None) -> Answer | None:
    """Clears an auction if it is sure to be quick."""
    if body is None or len(body) > QUICK_BYTES or not may_be_quick(name):
        return None
    try:
        return answer("auctions", name, body, QUICK_WORK)
    except TooHeavy:
        return None


def quick_answers(name: str, lines: list[Line]) -> list[Answer | None]:
    return [quick_answer(name, body) for _, body in lines]


def clear_lines(name: str, lines: list[Line]) -> tuple[bytes, int]:
    """The replies to some lines of a log, and how many of them are refusals."""
    answers = [(number, answer("auctions", name, body or b"")) for number, body in lines]
    return b"".join(a.as_line(number) for number, a in answers), sum(a.status != 200 for _, a in answers)
