"""From a request's bytes to its reply's bytes. The server, its solvers and the command line all come through here."""

import traceback
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter
from typing import Any, Literal, NamedTuple

import orjson

import mechanisms
from app.jobs.decoding import Line, parse
from app.jobs.parts import Part, as_comparison, request_of
from app.jobs.reading import read_market
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.effort import TooHeavy
from mechanisms.core.errors import Fault, RequestError
from mechanisms.core.progress import run_receiver
from mechanisms.core.reply.outcome import Notice, Reply
from mechanisms.tables.writing import output

Route = Literal["auctions", "designs", "audits", "comparisons"]
Body = bytes | Callable[[], Any]
"""JSON, or a call that gives the request, as from the parts of a form."""
Writer = Callable[[Reply], bytes]

_CALLS: dict[Route, Callable[[str, object], Reply]] = {
    "auctions": mechanisms.run,
    "designs": mechanisms.design,
    "audits": mechanisms.audit,
}


class Answer(NamedTuple):
    status: int
    body: bytes
    seed: int | None = None
    timing: bytes = b""
    crash: str = ""
    """Where an unexpected exception was raised, for the log."""
    warnings: Sequence[Notice] = ()
    version: str = ""

    def as_line(self, number: int) -> bytes:
        return self.body + b"\n" if self.status == 200 else b'{"line":%d,%s\n' % (number, self.body[1:])


def failure(status: int, kind: str, msg: str, loc: Sequence[str | int] = ()) -> Answer:
    return Answer(status, orjson.dumps({"detail": [Fault(kind, list(loc), msg)]}))


STOPPING = failure(503, "shutting_down", "The service is shutting down. Try again.")


def crashed(error: BaseException) -> Answer:
    """The exception's own message stays out of the reply and the log, as it may quote bids."""
    frames = [f"{frame.filename}:{frame.lineno}" for frame in traceback.extract_tb(error.__traceback__)]
    reply = failure(500, "internal_error", "Clearbid has a bug, and cleared nothing. Please report this request.")
    return reply._replace(crash=f"{type(error).__name__} at {' < '.join(reversed(frames[-6:]))}")


def refused(error: RequestError) -> Answer:
    faults = [Fault(f.type, ["query" if f.type == "unknown_table" else "body", *f.loc], f.msg) for f in error.detail]
    return Answer(422, orjson.dumps({"detail": faults}))


def as_csv(table: str | None, reply: Reply) -> bytes:
    return output.csv_text(reply, table).encode()


def answer(route: Route, name: str, body: Body, write: Writer | None = None) -> Answer:
    """The reply is JSON unless `write` is given."""
    if route == "comparisons":
        return answer_with(
            mechanisms.compare, body if isinstance(body, bytes) else lambda: as_comparison(body()), write
        )
    if route != "auctions" or not isinstance(body, bytes):
        return answer_with(partial(_CALLS[route], name), body, write)
    mechanism = CATALOGUE[name]
    return answer_with(mechanism.clear, partial(read_market, mechanism, body), write)


def compare_run_by_run(body: Body, send_line: Callable[[bytes], None]) -> Answer:
    """A comparison's answer. Ahead of it, `send_line` gets each run's JSON as that run finishes."""
    before = run_receiver.set(lambda run: send_line(orjson.dumps(run)))
    try:
        return answer("comparisons", "", body)
    finally:
        run_receiver.reset(before)


def answer_with(solve: Callable[[Any], Reply], body: Body, write: Writer | None = None) -> Answer:
    """Reads, solves and writes, with the time of each. Every exception but `TooHeavy` becomes an answer too."""
    start = perf_counter()
    try:
        request = parse(body) if isinstance(body, bytes) else body()
        read = perf_counter()
        reply = solve(request)
        solved = perf_counter()
        text = write(reply) if write else reply.to_json()
    except RequestError as error:
        return refused(error)
    except MemoryError:
        return failure(422, "too_large", "This market needs more memory than the limit allows.", ["body"])
    except TooHeavy:
        raise
    except Exception as error:
        return crashed(error)
    times = (1e3 * (read - start), 1e3 * (solved - read), 1e3 * (perf_counter() - solved))
    timing = b"read;dur=%.3f, solve;dur=%.3f, write;dur=%.3f" % times
    seed, version = getattr(reply, "seed", None), getattr(reply, "version", "")
    return Answer(200, text, seed, timing, "", getattr(reply, "warnings", ()), version)


def clear_lines(name: str, lines: list[Line], parts: Sequence[Part] = ()) -> tuple[bytes, int]:
    """The replies to some lines of a log, each with `parts` laid over it, and how many of them are refusals."""

    def whole(line: bytes) -> Body:
        return partial(request_of, [Part("request", line), *parts]) if parts else line

    answers = [(number, answer("auctions", name, whole(line or b""))) for number, line in lines]
    return b"".join(a.as_line(number) for number, a in answers), sum(a.status != 200 for _, a in answers)
