"""A body as it came over HTTP. Unpacking it and taking a form apart are a solver's work, under its limits."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from app.jobs.answering import Answer, refused
from app.jobs.forms import read_form
from app.jobs.unpacking import unpacked
from mechanisms.core.errors import RequestError


class Posted(NamedTuple):
    data: bytes
    gzipped: bool
    form_type: bytes | None
    """The Content-Type, if it is a form's."""


def answer_posted(job: Callable[..., Answer], posted: Posted, limit: int, too_large: Answer, **keywords: Any) -> Answer:
    """`limit` is the bytes that the body, and each table in it, may unpack to. `job` gets the body and `keywords`."""
    try:
        data = unpacked(posted.data, limit) if posted.gzipped else posted.data
    except RequestError as error:
        return refused(error)
    if data is None:
        return too_large
    return job(partial(read_form, posted.form_type, data, limit) if posted.form_type else data, **keywords)
