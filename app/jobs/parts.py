"""A request that comes in named parts, as a form's fields and the command line's flags do."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from app.jobs.decoding import decoded, parse
from mechanisms.comparing.request import ComparisonRequest
from mechanisms.core.errors import Fault, RequestError, did_you_mean, quoted, refusal
from mechanisms.tables import TABLE_FIELDS, Reading, Table, has_tables
from mechanisms.tables.reading.files import Files, sent_as

_TEXT_OPTIONS = ("encoding", "sheet")  # A sheet may be called 1.10, which as a number is 1.1.


class Part(NamedTuple):
    name: str
    """`request`, a reading option, or a field of the request, with dots for one inside another."""
    data: bytes
    filename: str | None = None
    """Never opened. Text has none. Of several files, it gives their order, and its folders may give columns."""
    files: Files | None = None
    """In place of `data`, for a table that is long or has several files."""


def request_of(parts: Sequence[Part], limit: int | None = None) -> dict[str, Any]:
    """The `request` part, with the others laid over it. Each table may unpack to `limit` bytes."""
    named = _by_name(parts)
    request = _start(named.pop("request", None))
    options = {name: _value(named.pop(name)) for name in Reading.model_fields if name in named}
    reading = Reading.of(options)
    for name in sorted(named, key=lambda name: name.count(".")):
        part = named[name]
        _put(request, name.split("."), _table(part, reading, limit) if name in TABLE_FIELDS else _value(part))
    given = [name for name in ("columns", "where", "daily") if getattr(reading, name)] + ["sample"] * (
        reading.sample < 1
    )
    if given and not has_tables(request):
        option = given[0]
        raise refusal("reading_option", [option], f"`{option}` is for tables, and this request has none.")
    return request


def as_comparison(request: dict[str, Any]) -> dict[str, Any]:
    """Every field but the comparison's own is the market's."""
    own = {name: request.get(name) for name in ComparisonRequest.model_fields if name != "market"}
    fields = {name: value for name, value in request.items() if name != "market" and name not in own}
    market = request.get("market", {})
    return {"market": market | fields if isinstance(market, dict) else market, **own}


def _by_name(parts: Sequence[Part]) -> dict[str, Part]:
    named: dict[str, Part] = {}
    files = [part for part in parts if part.name == "bidders" and part.filename is not None and not part.files]
    with_rows = [part for part in files if b"\n" in part.data[:100_000].strip()]
    if len(set(with_rows)) < len(with_rows):
        raise refusal("duplicate_part", ["bidders"], "One file is given twice as `bidders`. Give it once.")
    if len(files) > 1:
        if not (sent := sent_as((part.filename or "", part.data) for part in files)):
            raise refusal(
                "empty_file", ["bidders"], "Every file's name starts with _ or ., and such files are skipped."
            )
        named["bidders"] = Part("bidders", b"", sent.title, sent)
        parts = [part for part in parts if part.name != "bidders" or part.filename is None or part.files]
    for part in parts:
        if named.setdefault(part.name, part) is not part:
            raise refusal("duplicate_part", [part.name], f"{quoted(part.name)} is given twice. Give it once.")
    return named


def _start(part: Part | None) -> dict[str, Any]:
    request = {} if part is None else _json(part)
    if not isinstance(request, dict):
        raise refusal("model_type", [], f"The request must be a JSON object, not {quoted(request)}.")
    return request


def _table(part: Part, reading: Reading, limit: int | None) -> object:
    """A table, unless it is JSON. A query log may start with a bracket too, so only parsing tells."""
    if part.files:
        return Table(part.files, part.files.title, reading, limit)
    if part.filename is None and b"\n" not in part.data.strip():
        return _one_line(part)
    if may_be_list(part.data):
        if (part.filename or "").lower().endswith(".json"):
            return _json(part)
        with contextlib.suppress(RequestError):
            return parse(part.data)
    return Table(part.data, _title(part), reading, limit)


def may_be_list(start: bytes) -> bool:
    return start[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"[")


def _one_line(part: Part) -> object:
    value = _json(part) if part.data.lstrip().startswith((b"[", b"{")) else _value(part)
    if isinstance(value, str) and not value.strip().isdigit():
        msg = (
            f"`{part.name}` is the text {quoted(value)}, which is neither JSON nor a table. Send a file's content, "
            f"as `curl -F {part.name}=@FILE` and `clearbid --{part.name} FILE` do."
        )
        raise refusal("not_a_table", [part.name], msg)
    return value


def _value(part: Part) -> object:
    """JSON if it parses, and else a string."""
    with contextlib.suppress(RequestError):
        value = parse(part.data)
        if part.name not in _TEXT_OPTIONS or isinstance(value, str | None):
            return value
    if part.filename is not None and b"\n" in part.data.strip():
        if part.data.lstrip().startswith((b"[", b"{")):
            return _json(part)
        msg = f"{quoted(part.name)} cannot be a table.{did_you_mean(part.name, TABLE_FIELDS)}"
        raise refusal("not_a_table", [part.name], f"{msg} These can: {', '.join(TABLE_FIELDS)}.")
    try:
        return decoded(part.data, "utf-8").strip()
    except RequestError as error:
        raise _about(part, error) from None


def _json(part: Part) -> object:
    try:
        return parse(part.data)
    except RequestError as error:
        raise _about(part, error) from None


def _title(part: Part) -> str:
    """Its file's name, without the sender's folders."""
    return (part.filename or "").rpartition("/")[2][:200]


def _about(part: Part, error: RequestError) -> RequestError:
    source = _title(part) or quoted(part.name)
    return RequestError([Fault(fault.type, [part.name], f"{source}: {fault.msg}") for fault in error.detail])


def _put(request: dict[str, Any], path: list[str], value: object) -> None:
    holder = request
    for depth, name in enumerate(path[:-1], 1):
        if holder.get(name) is None:
            holder[name] = {}
        if not isinstance(holder := holder[name], dict):
            msg = f"{quoted('.'.join(path))} cannot be set, as {quoted(name)} is not an object."
            raise refusal("dict_type", path[:depth], msg)
    holder[path[-1]] = value
