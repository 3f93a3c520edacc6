"""xlsx workbooks. Calamine reads the cells, once a survey has shown that they fit and what it would pass over."""

import io
import posixpath
import re
import unicodedata
import zipfile
import zlib
from dataclasses import dataclass, field, replace
from typing import Any
from xml.parsers import expat

import numpy as np

from mechanisms.core.errors import quoted, some_of
from mechanisms.tables.cells import UNCALCULATED, from_objects
from mechanisms.tables.reading.grid import Grid, known, list_in, table_in
from mechanisms.tables.sheet import Sheet, Source
from mechanisms.tables.table import folded

_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d{1,10})")
_DAMAGED = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, LookupError, RuntimeError, OSError)
_CELL_BYTES = 8  # A workbook's cell takes over 16 bytes of XML, so only one far from the others can pass the limit.


def read_workbook(data: bytes, source: Source, is_list: bool) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        package = _Package(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        shown = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        names = _candidates([sheet.name for sheet in sheets], shown, source)
        grids = {name: _grid(book, name, package.survey(name)) for name in names}
    except (*_DAMAGED, CalamineError):
        msg = "This is not an xlsx workbook, or it is damaged. Save it again as xlsx or CSV."
        raise source.refusal("unreadable", msg) from None
    name = _choice(grids, source)
    if len(sheets) > 1:
        source = replace(source, name=f"{source.name}, sheet {quoted(name)}")
    return (list_in if is_list else table_in)(grids[name], source)


def _candidates(names: list[str], shown: list[str], source: Source) -> list[str]:
    wanted = source.reading.sheet
    by_field = [name for name in shown if folded(name) == source.field]
    if wanted is None:
        return by_field or shown
    numbered = [name for number, name in enumerate(names, 1) if str(number) == wanted]
    found = [name for name in names if folded(name) == folded(wanted)] or numbered
    if wanted in names:
        return [wanted]
    if not found:
        raise source.refusal("sheet", f"It has no `sheet` {quoted(wanted)}. It has {some_of(names)}.")
    return found[:1]


def _choice(grids: dict[str, Grid], source: Source) -> str:
    """The one sheet that names the most columns."""
    if not grids:
        raise source.refusal("empty_file", "It has no visible sheet of cells. Name a hidden one with `sheet`.")
    scores = {
        name: max(known(row, source) for row in grid.top(source)) if grid.cells.filled.any() else -1
        for name, grid in grids.items()
    }
    # Any sheet with two known names may hold rows of this table, and none is passed over in silence.
    best = [name for name, score in scores.items() if score >= min(max(scores.values()), 2)]
    if len(best) > 1 and scores[best[0]] >= 0:
        raise source.refusal("sheet", f"{some_of(best)} could each hold the {source.field}. Choose one with `sheet`.")
    return best[0]


def _grid(book: Any, name: str, unreadable: dict[tuple[int, int], str]) -> Grid:
    sheet = book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False)
    height = max([len(rows), *(row + 1 for row, _ in unreadable)])
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in unreadable)])
    cells = np.full((height, width), None, object)
    if rows:
        cells[: len(rows), : len(rows[0])] = rows
    for place, text in unreadable.items():
        cells[place] = text
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if top < height and left < width:  # A merged number holds for all its cells, and text for its rows.
            last = right if isinstance(cells[top, left], float) else left
            cells[top : bottom + 1, left : last + 1] = cells[top, left]
    return Grid(from_objects(map(_plain, cells.flat), trim=True), np.arange(height + 1) * width)


def _plain(cell: object) -> object:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)
    return float(cell) if type(cell) is int else cell


class _Package:
    """The zip archive that a workbook is."""

    def __init__(self, data: bytes, source: Source) -> None:
        self.source, self.archive = source, zipfile.ZipFile(io.BytesIO(data))
        source.check_size(sum(member.file_size for member in self.archive.infolist()))
        if self.archive.testzip():  # Finds a member that is larger than it says.
            raise zipfile.BadZipFile
        self.members = {name.lower().replace("\\", "/"): name for name in self.archive.namelist()}
        targets = {link["Id"]: link["Target"] for link in self._elements("xl/_rels/workbook.xml.rels", "Relationship")}
        self.paths = {
            sheet["name"]: posixpath.normpath(posixpath.join("/xl", targets[sheet["id"]])).lstrip("/")
            for sheet in self._elements("xl/workbook.xml", "sheet")
        }
        self.text_sizes, self.size = self._text_sizes(), 0

    def survey(self, name: str) -> dict[tuple[int, int], str]:
        """Checks the sheet's true size, and returns the cells that Calamine would read as empty though they are not."""
        survey = _Survey(self.text_sizes)
        self._parse(self.paths[name], survey.start, survey.text, survey.end)
        self.size += max(_CELL_BYTES * survey.height * survey.width, survey.text_size)
        self.source.check_size(self.size)
        return survey.unreadable

    def _elements(self, path: str, wanted: str) -> list[dict[str, str]]:
        found = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            if _local(tag) == wanted:
                found.append({_local(name): value for name, value in attributes.items()})

        self._parse(path, start)
        return found

    def _text_sizes(self) -> list[int]:
        """Cells share their text, so a small file can hold one long text a million times."""
        sizes = [0]

        def start(tag: str, _: object) -> None:
            if _local(tag) == "si":
                sizes.append(0)

        def text(piece: str) -> None:
            sizes[-1] += len(piece)

        if "xl/sharedstrings.xml" in self.members:
            self._parse("xl/sharedStrings.xml", start, text)
        return sizes[1:]

    def _parse(self, path: str, start: Any, text: Any = None, end: Any = None) -> None:
        def refuse_entities(*_: object) -> None:
            raise expat.ExpatError

        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = start, text, end
        parser.StartDoctypeDeclHandler = refuse_entities
        with self.archive.open(self.members[path.lower()]) as member:
            parser.ParseFile(member)


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _position(reference: str) -> tuple[int, int]:
    found = _REFERENCE.fullmatch(reference)
    if not found or not int(found[2]):
        raise expat.ExpatError
    column = 0
    for letter in found[1].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(found[2]) - 1, column - 1


@dataclass(slots=True)
class _Survey:
    """Follows a sheet's XML, for the extent of the cells that hold something, whatever size the sheet declares."""

    text_sizes: list[int]
    height: int = 0
    width: int = 0
    text_size: int = 0
    unreadable: dict[tuple[int, int], str] = field(default_factory=dict)
    row: int = -1
    column: int = -1
    kind: str = ""
    inside: str = ""
    value: str = ""
    formula: bool = False
    filled: bool = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.inside = tag = _local(tag)
        if tag == "row":
            self.row, self.column = _position("A" + attributes["r"])[0] if "r" in attributes else self.row + 1, -1
        elif tag == "c":
            self.row, self.column = _position(attributes["r"]) if "r" in attributes else (self.row, self.column + 1)
            self.kind, self.value, self.formula, self.filled = attributes.get("t", "n"), "", False, False
        elif tag in ("f", "v", "is"):
            self.formula, self.filled = self.formula or tag == "f", True

    def text(self, piece: str) -> None:
        if self.inside == "v" and len(self.value) < 100:
            self.value += piece

    def end(self, tag: str) -> None:
        self.inside = ""
        if not self.filled or _local(tag) != "c":
            return
        self.height, self.width = max(self.height, self.row + 1), max(self.width, self.column + 1)
        if self.kind == "s" and self.value.strip().isdecimal():
            self.text_size += self.text_sizes[int(self.value)]
        elif self.kind == "e":
            self.unreadable[self.row, self.column] = self.value or "#N/A"
        elif self.formula and not self.value and self.kind != "str":
            self.unreadable[self.row, self.column] = UNCALCULATED
