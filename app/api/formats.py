"""`?format=csv&table=name`: one of a reply's tables in place of its JSON."""

from functools import partial
from typing import Any

from fastapi import Request

from app.api.replies import AnswerResponse
from app.api.transfers import Refused
from app.jobs.answering import Answer, Writer, as_csv, failure
from mechanisms.core.errors import quoted

PARAMETERS: list[dict[str, Any]] = [
    {
        "name": "format",
        "in": "query",
        "description": "`csv` gives one table of the reply. An error is still JSON.",
        "schema": {"type": "string", "enum": ["json", "csv"], "default": "json"},
    },
    {
        "name": "table",
        "in": "query",
        "description": "With `format=csv`, which table, such as `allocations`. By default it is an outcome's "
        "`payments`, a design's list, an audit's `bidders` or a comparison's `runs`.",
        "schema": {"type": "string"},
    },
]


def csv_writer(request: Request) -> Writer | None:
    """None if the reply is to be JSON. Raises `Refused`."""
    if not request.scope["query_string"]:
        return None
    kind, table = request.query_params.get("format") or "json", request.query_params.get("table") or None
    if kind.lower() == "csv":
        return partial(as_csv, table)
    if kind.lower() != "json":
        msg = f'`format` must be "json" or "csv", not {quoted(kind)}.'
        raise Refused(failure(422, "literal_error", msg, ["query", "format"]))
    if table:
        raise Refused(
            failure(422, "needs_format", "`table` needs `format=csv`: JSON has them all.", ["query", "table"])
        )
    return None


class CsvResponse(AnswerResponse):
    """The seed, the version and the warnings have no place in a table, so headers carry them."""

    content_type = b"text/csv; charset=utf-8"

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        self.headers["clearbid-version"] = answer.version
        if answer.seed is not None:
            self.headers["clearbid-seed"] = str(answer.seed)
        if answer.warnings:
            self.headers["clearbid-warnings"] = ", ".join(dict.fromkeys(notice.type for notice in answer.warnings))
