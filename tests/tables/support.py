"""Small files for tests, and what is read from them."""

import io
import zipfile

import openpyxl
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from mechanisms.tables import Reading, Table, build

CLEAN = [{"id": "Müller", "bid": 12.5}, {"id": "007", "bid": 4.25}, {"id": "NA", "bid": 2}]
STREAM = "position-stream"


def file(content, name="bids.csv", **options):
    return Table(content.encode() if isinstance(content, str) else content, name, Reading.of(options))


def built(content, mechanism="position", request=None, **options):
    return build(CATALOGUE[mechanism].request, {"bidders": file(content, **options), **(request or {})})


def bidders(content, mechanism="position", request=None, **options):
    return built(content, mechanism, request, **options).plain()["bidders"]


def warnings(content, mechanism="position", request=None, **options):
    return {notice.type: notice.msg for notice in built(content, mechanism, request, **options).warnings}


def refused(content, mechanism="position", request=None, **options):
    """The message of a refusal."""
    rest = {"slots": 1} if request is None and mechanism == "position" else request or {}
    with pytest.raises(mechanisms.RequestError) as caught:
        mechanisms.run(mechanism, {"bidders": file(content, **options), **rest})
    return " ".join(fault.msg for fault in caught.value.detail)


def workbook(*rows, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in (sheets or {"Sheet": rows}).items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
        for span in merged:
            sheet.merge_cells(span)
    book.save(out := io.BytesIO())
    return out.getvalue()


def rewritten(data, change, member="xl/worksheets/sheet1.xml"):
    """A workbook with one of its parts changed or added, as other programs write them."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w", 8) as new:
        parts = {name: old.read(name) for name in old.namelist()}
        for name, part in (parts | {member: change(parts.get(member, b""))}).items():
            new.writestr(name, part)
    return out.getvalue()
