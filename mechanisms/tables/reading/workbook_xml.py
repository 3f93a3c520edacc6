"""A look through a workbook's XML before its cells are read: their true extent, and what Calamine passes over."""

import io
import posixpath
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any
from xml.parsers import expat

from mechanisms.tables.cells import PADDING, UNCALCULATED
from mechanisms.tables.cleaning.currencies import codes_of
from mechanisms.tables.sheet import Source

PERCENT, PERCENT_SIGN = "%", '"%"'
"""The first shows 0.2 as 20%. The second only writes the sign, and shows 20 so."""

_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d{1,10})")
_LAST_DAY = 2_958_465  # 31 December 9999, as a workbook counts.
_CELL_BYTES = 8  # A workbook's cell takes over 16 bytes of XML, so only one far from the others can pass the limit.


@dataclass(slots=True)
class _SharedText:
    size: int = 0
    is_blank: bool = True


class Package:
    """The zip archive that a workbook is."""

    def __init__(self, data: bytes, source: Source) -> None:
        self.data, self.source, self.archive = data, source, zipfile.ZipFile(io.BytesIO(data))
        source.check_size(sum(member.file_size for member in self.archive.infolist()))
        if self.archive.testzip():  # Finds a member that is larger than it says.
            raise zipfile.BadZipFile
        self.members = {name.lower().replace("\\", "/"): name for name in self.archive.namelist()}
        targets = {link["Id"]: link["Target"] for link in self._elements("xl/_rels/workbook.xml.rels", "Relationship")}
        self.paths = {
            sheet["name"]: posixpath.normpath(posixpath.join("/xl", targets[sheet["id"]])).lstrip("/")
            for sheet in self._elements("xl/workbook.xml", "sheet")
        }
        self.shared_texts, self.size = self._shared_texts(), 0
        self.formats = self._formats() if "xl/styles.xml" in self.members else {}
        calculation = self._elements("xl/workbook.xml", "calcPr")
        self.is_stale = any(settings.get("fullCalcOnLoad") in ("1", "true") for settings in calculation)

    def survey(self, name: str) -> "Survey":
        """Refuses a sheet whose true size passes the limit."""
        survey = Survey(self.shared_texts, self.formats, self.is_stale)
        self._parse(self.paths[name], survey.start, survey.text, survey.end, survey.parser)
        self.size += max(_CELL_BYTES * survey.height * survey.width, survey.text_size)
        self.source.check_size(self.size)
        return survey

    def for_calamine(self, surveys: dict[str, "Survey"]) -> bytes:
        """The workbook, with those cells emptied that would stall or crash Calamine."""
        cuts = {self.members[self.paths[name].lower()]: survey.cuts() for name, survey in surveys.items()}
        if not any(cuts.values()):
            return self.data
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name in self.members.values():
                xml = self.archive.read(name)
                edges = [0, *chain.from_iterable(cuts.get(name, ())), len(xml)]
                archive.writestr(name, b"".join(xml[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)))
        return packed.getvalue()

    def _elements(self, path: str, wanted: str) -> list[dict[str, str]]:
        found = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            if _local(tag) == wanted:
                found.append({_local(name): value for name, value in attributes.items()})

        self._parse(path, start)
        return found

    def _shared_texts(self) -> list[_SharedText]:
        """Cells share their text, so a small file can hold one long text a million times."""
        texts = [_SharedText()]

        def start(tag: str, _: object) -> None:
            if _local(tag) == "si":
                texts.append(_SharedText())

        def text(piece: str) -> None:
            texts[-1].size += len(piece)
            texts[-1].is_blank &= not piece.strip(PADDING)

        if "xl/sharedstrings.xml" in self.members:
            self._parse("xl/sharedStrings.xml", start, text)
        return texts[1:]

    def _formats(self) -> dict[str, str]:
        """For each style that pads a number with zeros or gives it a currency or a %, those zeros or that sign."""
        codes = {"9": PERCENT, "10": PERCENT}  # These two are built in.
        styles: list[str] = []
        section = ""

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal section
            tag = _local(tag)
            if tag == "numFmt" and section == "numFmts":
                codes[attributes["numFmtId"]] = _addition(attributes.get("formatCode", "")[:255])
            elif tag == "xf" and section == "cellXfs":
                styles.append(codes.get(attributes.get("numFmtId", ""), ""))
            elif tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                section = tag

        self._parse("xl/styles.xml", start)
        return {str(number): addition for number, addition in enumerate(styles) if addition}

    def _parse(self, path: str, start: Any, text: Any = None, end: Any = None, parser: Any = None) -> None:
        def refuse_entities(*_: object) -> None:
            raise expat.ExpatError

        parser = parser or expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = start, text, end
        parser.StartDoctypeDeclHandler = refuse_entities
        with self.archive.open(self.members[path.lower()]) as member:
            try:
                parser.ParseFile(member)
            except ValueError as error:
                if "encoding" not in str(error):
                    raise
                msg = "Its XML is not in UTF-8, the encoding of xlsx. Open it in a spreadsheet, and save it again."
                raise self.source.refusal("encoding", msg) from None


def _addition(code: str) -> str:
    if re.fullmatch("00+", code):
        return code
    if "%" in (shown := re.sub(r"_.|\[[^\]]*\]", "", code)):
        return PERCENT if "%" in re.sub(r'"[^"]*"|\\.', "", shown) else PERCENT_SIGN
    words = re.findall(r'\[\$([^-\]]+)|"([^"]*)"|\[[^\]]*\]|_.|([$€£¥₹₩₽])', code.partition(";")[0])
    return next((word for word in ("".join(parts).strip() for parts in words) if codes_of(word)), "")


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
class Survey:
    """Follows a sheet's XML, for the extent of the cells that hold something, whatever size the sheet declares."""

    shared_texts: list[_SharedText]
    formats: dict[str, str]
    is_stale: bool
    """The workbook asks to be calculated when opened. XlsxWriter's do, and hold 0 for each formula until then."""
    height: int = 0
    width: int = 0
    text_size: int = 0
    overrides: dict[tuple[int, int], str | float] = field(default_factory=dict)
    """The cells that Calamine would read as empty though they are not, or could not read."""
    formatted: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden: list[int] = field(default_factory=list)
    """Rows, by their numbers from 1."""
    parser: Any = field(default_factory=expat.ParserCreate)
    blanks: list[tuple[int, int, int, int]] = field(default_factory=list)
    """The row and column of each cell of spaces alone, and where its content starts and ends in the XML."""
    huge: list[tuple[int, int]] = field(default_factory=list)
    """Where the XML has a number that no date or duration can hold, in a style that may be one of those."""
    # The cell that is being parsed.
    style: str = ""
    content: int = 0
    has_text: bool = False
    row: int = -1
    column: int = -1
    kind: str = ""
    inside: str = ""
    value: str = ""
    formula: bool = False
    filled: bool = False

    def cuts(self) -> list[tuple[int, int]]:
        """Calamine fills the whole rectangle up to the last cell, so one stray space can cost it gigabytes."""
        far = [(start, end) for row, column, start, end in self.blanks if row >= self.height or column >= self.width]
        return sorted(far + self.huge)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.inside = tag = _local(tag)
        if tag == "row":
            self.row, self.column = _position("A" + attributes["r"])[0] if "r" in attributes else self.row + 1, -1
            if attributes.get("hidden") in ("1", "true"):
                self.hidden.append(self.row + 1)
        elif tag == "c":
            self.style, self.has_text = attributes.get("s", ""), False
            self.row, self.column = _position(attributes["r"]) if "r" in attributes else (self.row, self.column + 1)
            self.kind, self.value, self.formula, self.filled = attributes.get("t", "n"), "", False, False
        elif tag in ("f", "v", "is"):
            self.content = self.content if self.filled else self.parser.CurrentByteIndex
            self.formula, self.filled = self.formula or tag == "f", True

    def text(self, piece: str) -> None:
        if self.inside == "v" and len(self.value) < 100:
            self.value += piece
        if self.inside in ("v", "t") and piece.strip(PADDING):
            self.has_text = True

    def end(self, tag: str) -> None:
        self.inside = ""
        if not self.filled or _local(tag) != "c":
            return
        place = self.row, self.column
        if self.kind == "s" and self.value.strip().isdecimal():
            shared = self.shared_texts[int(self.value)]
            self.text_size, self.has_text = self.text_size + shared.size, not shared.is_blank
        elif self.kind == "e":
            self.overrides[place] = self.value or "#N/A"
        elif self.formula and self.kind != "str" and (not self.value or (self.is_stale and self.value == "0")):
            self.overrides[place] = UNCALCULATED
        elif self.style and self.kind == "n":
            self._note_styled_number(place)
        if self.has_text or place in self.overrides:
            self.height, self.width = max(self.height, self.row + 1), max(self.width, self.column + 1)
        else:
            self.blanks.append((*place, self.content, self.parser.CurrentByteIndex))

    def _note_styled_number(self, place: tuple[int, int]) -> None:
        if self.style in self.formats:
            self.formatted[place] = self.formats[self.style]
        with suppress(ValueError):
            if self.style != "0" and not abs(number := float(self.value)) <= _LAST_DAY:
                self.overrides[place] = number
                self.huge.append((self.content, self.parser.CurrentByteIndex))
