"""xlsx workbooks. Calamine reads the cells, once a survey has shown that they fit and what it would pass over."""

import io
import re
import zipfile
import zlib
from dataclasses import replace
from typing import Any
from xml.parsers import expat

import numpy as np

from mechanisms.core.errors import RequestError, quoted, some_of
from mechanisms.tables.cells import Formatted, from_objects, spelt, tidied
from mechanisms.tables.reading.grid import Grid, list_in, table_in
from mechanisms.tables.reading.header import known
from mechanisms.tables.reading.workbook_xml import PERCENT, PERCENT_SIGN, Package, Survey
from mechanisms.tables.sheet import Sheet, Source
from mechanisms.tables.table import folded

_DAMAGED = (
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    EOFError,
    LookupError,
    RuntimeError,
    OSError,
    ValueError,
    OverflowError,
)


def read_workbook(data: bytes, source: Source, is_list: bool) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        package = Package(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        shown = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        names = _candidates([sheet.name for sheet in sheets], shown, source)
        surveys = {name: package.survey(name) for name in names}
        if (mended := package.for_calamine(surveys)) is not data:
            book = CalamineWorkbook.from_filelike(io.BytesIO(mended))
        grids = {name: _grid(book, name, survey) for name, survey in surveys.items()}
    except RequestError:
        raise
    except BaseException as error:
        # A panic in Calamine is no `Exception`, and its class cannot be imported.
        if not isinstance(error, (*_DAMAGED, CalamineError)) and type(error).__name__ != "PanicException":
            raise
        raise source.refusal("unreadable", _why_unreadable(data)) from None
    name = _choice(grids, source)
    if len(sheets) > 1:
        source = replace(source, name=f"{source.name}, sheet {quoted(name)}")
    sheet = (list_in if is_list else table_in)(grids[name], source)
    if len(rows := np.flatnonzero(np.isin(sheet.numbers, surveys[name].hidden))):
        msg = f"Hidden or filtered out in the workbook, but read all the same: {sheet.rows(*rows.tolist())}."
        return sheet.warned("hidden_rows", f"{msg} Leave rows out with `where`, or delete them.")
    return sheet


def _why_unreadable(data: bytes) -> str:
    """Told by the names in the archive, which are not packed."""
    if b"opendocument" in data[:200] or b"xl/workbook.bin" in data or b"Index/Document.iwa" in data:
        return "This is an ods, xlsb or Numbers workbook. Save it as xlsx or CSV."
    if b"xl/" not in data and re.search(rb"\.(csv|tsv|txt|xlsx|parquet)", data[:500]):
        return "This is a zip archive. Unpack it, and give the file inside."
    return "This is not an xlsx workbook, or it is damaged. Save it again as xlsx or CSV."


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
    scores = {name: _score(grid, source) for name, grid in grids.items()}
    # Any sheet with two known names may hold rows of this table, and none is passed over in silence.
    best = [name for name, score in scores.items() if score >= min(max(scores.values()), 2)]
    if len(best) > 1 and scores[best[0]] >= 0:
        raise source.refusal("sheet", f"{some_of(best)} could each hold the {source.field}. Choose one with `sheet`.")
    return best[0]


def _score(grid: Grid, source: Source) -> float:
    """How many columns it names. A bulk file has a header on every sheet, so one with no rows counts for little."""
    if not grid.cells.filled.any():
        return -1
    names = [known(row, source) for row in grid.top(source)]
    has_rows = grid.cells.filled[grid.starts[names.index(max(names)) + 1] :].any()
    return max(names) if has_rows else min(max(names), 0.5)


def _grid(book: Any, name: str, survey: Survey) -> Grid:
    sheet = book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False)
    height = max([len(rows), *(row + 1 for row, _ in survey.overrides)])
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in survey.overrides)])
    cells = np.full((height, width), "", object)
    if rows:
        cells[: len(rows), : len(rows[0])] = rows
    for place, cell in survey.overrides.items():
        cells[place] = cell
    for (row, column), addition in survey.formatted.items():
        if row < height and column < width and type(cells[row, column]) in (int, float):
            cells[row, column] = _formatted(float(cells[row, column]), addition)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if top < height and left < width:  # A merged number holds for all its cells, and text for its rows.
            last = right if isinstance(cells[top, left], float) else left
            cells[top : bottom + 1, left : last + 1] = cells[top, left]
    # One note far below the table makes nearly all cells empty, so only the others are looked at.
    filled = cells.ravel() != ""
    read = from_objects(map(_plain, cells.ravel()[filled]), trim=True)
    return Grid(
        read.take(np.cumsum(filled) - 1, filled) if filled.any() else read, np.arange(height + 1) * width * filled.any()
    )


def _formatted(number: float, addition: str) -> Formatted | str:
    cell, text = Formatted(number), spelt(number)
    if addition == PERCENT_SIGN:
        return f"{text}%"
    if addition == PERCENT:
        cell.text = f"{100 * number:.15g}%"
    else:
        cell.text = text.zfill(len(addition)) if addition.isdecimal() else addition + text
    return cell


def _plain(cell: object) -> object:
    if isinstance(cell, str):
        return tidied(cell)
    return float(cell) if type(cell) is int else cell
