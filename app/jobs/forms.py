"""A `multipart/form-data` body as a request. It stays in memory, and no name in it is ever used as a path."""

import contextlib
import logging
from typing import Any

from app.jobs.decoding import parse
from app.jobs.parts import Part, request_of
from mechanisms.core.errors import RequestError, refusal

MAX_PARTS = 200
MAX_FILES = 5_000
"""Of `bidders`, beside the other parts."""

logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # Its warnings quote the body.


def read_form(content_type: bytes, body: bytes, limit: int) -> object:
    """A table in it may unpack to `limit` bytes."""
    try:
        parts = _split(content_type, body)
    except RequestError:
        with contextlib.suppress(RequestError):
            if isinstance(request := parse(body), dict):  # JSON is taken under any content type.
                return request
        raise
    # A browser sends the fields that were left blank too.
    return request_of([part for part in parts if part.data or part.filename], limit)


def _split(content_type: bytes, body: bytes) -> list[Part]:
    from python_multipart import FormParser
    from python_multipart.multipart import parse_options_header

    parts: list[Part] = []
    ended: list[bool] = []
    counts = {True: 0, False: 0}

    def add(name: bytes, data: bytes, filename: str | None = None) -> None:
        is_file = name == b"bidders" and filename is not None
        counts[is_file] += 1
        if counts[False] > MAX_PARTS:
            raise _bad_form(f"it has over {MAX_PARTS} parts. Send a list as one part")
        if counts[True] > MAX_FILES:
            raise _bad_form(f"it has over {MAX_FILES:,} files. Join some of them")
        parts.append(Part(name.decode(errors="replace")[:200], data, filename))

    def add_text(text: Any) -> None:
        add(text.field_name, text.value or b"")

    def add_file(file: Any) -> None:
        add(file.field_name, file.file_object.getvalue(), _shown(file.file_name))

    if not (boundary := parse_options_header(content_type)[1].get(b"boundary")):
        raise _bad_form("its Content-Type has no `boundary`. Let the client set that header itself")
    in_memory = {"MAX_MEMORY_FILE_SIZE": len(body), "UPLOAD_ERROR_ON_BAD_CTE": True}
    try:
        parser = FormParser(
            "multipart/form-data", add_text, add_file, lambda: ended.append(True), boundary, None, in_memory
        )
        parser.write(body)
        parser.finalize()
    except RequestError:
        raise
    except ValueError as error:
        raise _bad_form(str(error)[:200].rstrip(".")) from None
    if not ended:
        raise _bad_form("it ends before its closing boundary, so a file may be cut short")
    return parts


def _shown(filename: bytes) -> str:
    """On one line, and with a slash between its folders."""
    name = filename.decode(errors="replace").replace("\\", "/")[-1000:]
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def _bad_form(cause: str) -> RequestError:
    return refusal("form_invalid", [], f"The form cannot be read: {cause}.")
