"""A table as a caller hands it over: unread, with the options for reading it."""

import os
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from mechanisms.core.errors import Fault, RequestError, did_you_mean, quoted
from mechanisms.tables.reading.files import found_at

TABLE_FIELDS = ("bidders", "items", "slots", "keywords", "audience", "queries", "segments")
MAX_UNPACKED = 2**30
MAX_LOG = 2**34
"""In bytes, for what is kept of a log that is read in blocks."""

_FRAMES = {
    "pandas": ("DataFrame", "Series"),
    "polars": ("DataFrame", "LazyFrame", "Series"),
    "pyarrow": ("Table", "RecordBatch", "Array", "ChunkedArray"),
}
_WANTED = {
    "columns": 'an object such as {"Max CPC": "bid", "Notes": null}',
    "where": 'an object such as {"Status": ["Enabled"]}',
    "repeats": '"refuse" or "max"',
    "decimal": '"." or ","',
    "encoding": 'the name of a text encoding, such as "cp1252"',
    "quotes": "true or false",
    "sheet": "a sheet's name, or its number from 1",
    "header": "a row number, from 1, or 0 for none",
    "totals": '"skip" or "keep"',
    "daily": "true or false",
    "sample": "a share above 0 and at most 1, such as 0.01",
}
_SPACING = re.compile(r"[\s_\-\u200b\ufeff]+")


def folded(name: str) -> str:
    """A column's name, less its case and spacing."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", name).casefold())


class Reading(BaseModel):
    """How to read a request's tables."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    columns: dict[str, str | None] = Field(
        default_factory=dict,
        description='Renames columns, {"Max CPC": "bid"}, or drops them, {"Notes": null}. "*" is all unknown ones.',
    )
    where: dict[str, list[str]] = Field(
        default_factory=dict, description='Keeps the rows whose cell is one of these: {"Status": ["Enabled"]}.'
    )
    repeats: Literal["refuse", "max"] = Field(
        "refuse", description="`max` keeps the highest of several bids by one bidder on one item."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, where the file leaves it open.")
    encoding: str | None = Field(None, description="Of a text file that is not Unicode, such as cp1252.")
    quotes: bool | None = Field(None, description="False reads quotation marks as text. True trusts them over lines.")
    sheet: str | None = Field(None, description="A workbook's sheet, by its name or its number from 1.")
    header: Annotated[int, Field(ge=0)] | None = Field(
        None, description="The number of the row that names columns. With 0 there is none, and they go by number."
    )
    totals: Literal["skip", "keep"] = Field("skip", description="`keep` reads rows that look like totals as entries.")
    daily: bool | None = Field(None, description="True renews a log's budgets each day, by the date of its `time`.")
    sample: float = Field(1, gt=0, le=1, description="The share of a log's auctions to keep. Budgets shrink to match.")

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Reading":
        """Raises `RequestError` for a bad option. A null is the default."""
        try:
            return cls.model_validate({name: value for name, value in options.items() if value is not None})
        except ValidationError as error:
            names = dict.fromkeys(str(details["loc"][0]) for details in error.errors() if details["loc"])
            raise RequestError([Fault("reading_option", [name], _advice(name)) for name in names]) from None

    @field_validator("where", mode="before")
    @classmethod
    def _as_lists(cls, where: object) -> object:
        def listed(cells: object) -> list[object]:
            many = cells if isinstance(cells, list | tuple | set) else [cells]
            return ["" if cell is None else str(cell) if isinstance(cell, bool) else cell for cell in many]

        return {name: listed(cells) for name, cells in where.items()} if isinstance(where, dict) else where

    @field_validator("sample", mode="before")
    @classmethod
    def _is_no_flag(cls, sample: object) -> object:
        if isinstance(sample, bool):
            raise ValueError
        return sample

    @field_validator("encoding", mode="before")
    @classmethod
    def _known(cls, encoding: object) -> object:
        if encoding is None:
            return None
        # The codecs for escapes and domain names are no encodings of files.
        if any(word in str(encoding).lower() for word in ("escape", "idna", "puny")):
            raise ValueError
        try:
            "a".encode(str(encoding))
        except LookupError:
            raise ValueError from None
        return encoding


def _advice(option: str) -> str:
    if option in _WANTED:
        return f"`{option}` must be {_WANTED[option]}."
    return f"{quoted(option)} is not a reading option.{did_you_mean(option, _WANTED)} They are: {', '.join(_WANTED)}."


@dataclass(frozen=True, eq=False)
class Table:
    """A file's bytes, `Files`, a frame or an Arrow stream.

    It is read when a mechanism is known, whose fields tell its header from a title.
    """

    data: Any = field(repr=False)
    name: str = ""
    """For messages only: a file's kind is told by its content."""
    reading: Reading = field(default_factory=Reading)
    limit: int | None = None
    """The most bytes that it may unpack to, in place of `MAX_UNPACKED` and `MAX_LOG`."""
    opened: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)
    """What was read from it, so that a comparison parses it once."""
    suggested: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)
    """The `columns` that were suggested for it, so that a comparison tries them once."""


def read_table(path: Any, **options: Any) -> Table:
    """A table to stand in a request for a list such as `bidders` or `queries`.

    `path` is a CSV, JSON Lines, xlsx or Parquet file, which may be packed with gzip or zstd; or a folder, a pattern or
    a list of such files. An open file or its bytes may take its place. So may a frame, or anything else that has
    `__arrow_c_stream__`, to give it options. They are `columns`, `where`, `repeats`, `decimal`, `encoding`, `quotes`,
    `sheet`, `header`, `totals`, `daily` and `sample`.
    """
    reading = Reading.of(options)
    if _is_stream(path):
        return Table(path if reading.sample < 1 or reading.where else _collected(path), "", reading)
    if is_frame(path) or isinstance(path, bytes):
        return Table(path, "", reading)
    if hasattr(path, "read"):
        data, name = path.read(), Path(str(getattr(path, "name", ""))).name
        return Table(data.encode("utf-8-sig") if isinstance(data, str) else data, name, reading)
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if "" in paths:  # Which `Path` takes for the current folder.
        raise FileNotFoundError("A table's path is empty.")
    files = found_at([Path(os.fsdecode(path)).expanduser() for path in paths])
    return Table(files, files.title, reading)


def is_frame(value: object) -> bool:
    """Told by the names of its classes, so that no library is imported to ask."""
    return any(kind.__name__ in _FRAMES.get(kind.__module__.partition(".")[0], ()) for kind in type(value).__mro__)


def is_table(value: object) -> bool:
    if type(value) in (list, int, type(None)):
        return False
    return isinstance(value, Table) or _is_stream(value) or (is_frame(value) and not _is_list_of_objects(value))


def _is_list_of_objects(series: Any) -> bool:
    """A Series of dicts is a list as it stands."""
    return type(series).__name__ == "Series" and isinstance(next(iter(series), None), dict)


def _is_stream(value: object) -> bool:
    return hasattr(type(value), "__arrow_c_stream__") and not is_frame(value)


def _collected(stream: Any) -> Any:
    """Its rows as a frame, since a stream may give them only once."""
    import pyarrow as pa

    try:
        column = pa.chunked_array(stream)
        if not pa.types.is_struct(column.type):
            return column
        return pa.Table.from_arrays(column.flatten(), [member.name for member in column.type])
    except (pa.ArrowException, OSError) as error:
        raise RequestError([Fault("unreadable", [], f"A table's Arrow stream failed: {error}")]) from None


def held(request: Any) -> Any:
    """The request with each bare Arrow stream in memory, for a caller who reads it several times."""
    streams = [name for name in TABLE_FIELDS if _is_stream(request.get(name))] if isinstance(request, dict) else []
    return request | {name: _collected(request[name]) for name in streams} if streams else request


def has_tables(request: object) -> bool:
    return isinstance(request, dict) and any(is_table(request.get(name)) for name in TABLE_FIELDS)
