"""Numbers as people and spreadsheets write them. Each distinct cell is read with both decimal marks, in Arrow."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import RequestError, quoted
from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.jit import Bools, Floats, Ints
from mechanisms.core.numeric.masks import first
from mechanisms.core.reply.outcome import Notice
from mechanisms.tables.cells import TEXT, UNCALCULATED, Cells, as_bools
from mechanisms.tables.cleaning.currencies import Mention, codes_of
from mechanisms.tables.cleaning.nulls import is_null
from mechanisms.tables.sheet import Sheet

DASHES = "^[-\u2010-\u2015\u2212 ]+$"

_GAP = " '\u00a0\u2009\u202f\u2019"
_PARTS = (
    r"^(?i:auto ?: ?)?(?P<sign>[-+\x{2212}]?)(?P<before>(?i:fr|rs|kr|rp)\.|[^-+0-9.,]*?)[ \x{a0}]*(?P<minus>-?)"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,{_GAP}]*[0-9])?[.,]?)(?P<exponent>(?:[eE][-+]?[0-9]{{1,3}})?)(?P<after>[^0-9]*)$"
)
_SIMPLE = r"^[0-9]+([.][0-9]+)?$"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，％－＄", "0123456789.,%-$")
_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]{1,8}?)\s*[)\]]|(.*?)\s*(%)", re.DOTALL)


def _grammar(mark: str) -> str:
    """Digits in thousands, or in lakhs as in India, with one kind of separator."""
    others = ["[.]" if mark == "," else ",", f"[{_GAP}]"]
    grouped = [rf"[1-9]\d{{0,2}}({gap}\d{{3}})+|[1-9]\d?({gap}\d\d)+{gap}\d{{3}}" for gap in others]
    return rf"^((\d+|{'|'.join(grouped)})([{mark}]\d*)?|[{mark}]\d+)$"


def unit_of(header: str) -> tuple[str, str]:
    """A header less a closing currency or percent sign, as in "Bid (USD)", and that sign."""
    found = _UNIT.fullmatch(header) if len(header) < 200 else None
    name, unit = (found[1] or found[3] or "", found[2] or found[4]) if found else ("", "")
    return (name, unit) if name and (unit == "%" or codes_of(unit)) else (header, "")


@dataclass(frozen=True)
class Spellings:
    """Distinct cells. `by_mark` has their values with each decimal mark: NaN where that gives no number."""

    by_mark: dict[str, Floats]
    blank: Bools
    percent: Bools
    signs: dict[str, int]
    """Each currency sign, with the first cell that has it."""

    @staticmethod
    def of(texts: pa.Array) -> "Spellings":
        if pc.all(pc.match_substring_regex(texts, _SIMPLE)).as_py():
            return Spellings._of_simple(texts)
        if pc.any(pc.match_substring_regex(texts, "[０-９]")).as_py():
            texts = pa.array([text.translate(_FULL_WIDTH) for text in texts.to_pylist()], TEXT)
        parts = pc.extract_regex(_without_decorations(texts), _PARTS)
        sign, before, minus, digits, exponent, after = (part.fill_null("") for part in parts.flatten())
        codes, units = Cells(_joined(before, after, gap=" ")).coded
        words = [unit.split() for unit in units.to_pylist()]
        percent = np.array([unit == ["%"] for unit in words], np.bool_)[codes]
        valid = np.array([unit == ["%"] or all(map(codes_of, unit)) for unit in words], np.bool_)[codes]
        valid &= ~(percent & as_bools(pc.not_equal(exponent, "")))
        first_cell = np.unique(codes, return_index=True)[1].tolist()
        signs = {
            word: k for unit, k in zip(words[::-1], first_cell[::-1], strict=True) for word in unit if codes_of(word)
        }
        # A percentage is shifted as a decimal, since 0.7 / 100 is not 0.007 in floats.
        exponent = pc.if_else(percent, pa.scalar("e-2", TEXT), exponent)
        negative = as_bools(pc.match_substring_regex(_joined(sign, minus), "[^+]"))
        by_mark = {}
        for mark in ".,":
            fits = valid & as_bools(pc.match_substring_regex(digits, _grammar(mark)))
            plain = pc.replace_substring(pc.replace_substring_regex(digits, f"[^0-9{mark}]", ""), mark, ".")
            size = pc.if_else(fits, _joined(plain, exponent), None).cast(pa.float64()).to_numpy(zero_copy_only=False)
            by_mark[mark] = np.where(negative, 0 - size, size)
        return Spellings(by_mark, as_bools(pc.match_substring_regex(texts, DASHES)) | is_null(texts), percent, signs)

    @staticmethod
    def _of_simple(texts: pa.Array) -> "Spellings":
        """Digits and points, as programs write them. This is several times as fast."""
        point, none = texts.cast(pa.float64()).to_numpy(), np.zeros(len(texts), np.bool_)
        fits = pc.match_substring_regex(texts, _grammar(","))
        comma = pc.replace_substring(pc.if_else(fits, texts, None), ".", "").cast(pa.float64())
        return Spellings({".": point, ",": comma.to_numpy(zero_copy_only=False)}, none, none, {})

    def only_with(self, mark: str) -> Bools:
        return ~np.isnan(self.by_mark[mark]) & np.isnan(self.by_mark[_other(mark)])


def _without_decorations(texts: pa.Array) -> pa.Array:
    """Excel's accounting format writes 0 as a dash beside the currency, and Google Ads marks a bid as enhanced."""
    if not pc.any(pc.match_substring_regex(texts, "[-(]")).as_py():
        return texts
    texts = pc.replace_substring_regex(texts, r"^(\p{Sc})\pZ*-$|^-\pZ*(\p{Sc})$", r"0 \1\2")
    return pc.replace_substring_regex(texts, r"(?i) ?\(enhanced\)$", "")


def _joined(*parts: pa.Array, gap: str = "") -> pa.Array:
    return pc.binary_join_element_wise(*parts, pa.scalar(gap, TEXT))


def _other(mark: str) -> str:
    return "," if mark == "." else "."


class NumberColumns:
    """Columns that are read as one, such as all of a wide sheet's values. Only a `rate` may be a percentage."""

    def __init__(self, sheet: Sheet, columns: Sequence[int], rate: bool) -> None:
        self.sheet, self.columns, self.rate = sheet, columns, rate
        self.written = [j for j in columns if sheet.columns[j].is_text]
        self.codes, self.texts = _written([sheet.columns[j] for j in self.written])
        self.spellings = Spellings.of(self.texts) if len(self.texts) else None
        self.doubts: list[Notice] = []

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell cannot be read without."""
        return {mark for mark in ".," if self.spellings and self.spellings.only_with(mark).any()}

    @property
    def mentions(self) -> list[Mention]:
        units = {j: unit_of(self.sheet.headers[j])[1] for j in self.columns}
        found = [Mention(unit, self.sheet, None, j) for j, unit in units.items() if codes_of(unit)]
        signs = sorted(self.spellings.signs.items(), key=lambda pair: pair[1]) if self.spellings else []
        return found + [Mention(sign, self.sheet, *self._first_with(k)) for sign, k in signs]

    def read(self, marks_elsewhere: set[str]) -> dict[int, Floats]:
        """Each column's numbers, with NaN for an empty cell."""
        columns = self.sheet.columns
        numbers = {}
        if self.spellings:
            values = np.append(self._values(self.spellings, marks_elsewhere), np.nan)
            for j, codes in zip(self.written, self.codes.reshape(len(self.written), -1), strict=True):
                typed = columns[j].typed
                numbers[j] = values[codes] if typed is None else np.where(codes < 0, typed, values[codes])
        return {j: self._in_unit(j, numbers[j] if j in numbers else columns[j].numbers) for j in self.columns}

    def _values(self, spellings: Spellings, marks_elsewhere: set[str]) -> Floats:
        point, comma = spellings.by_mark["."], spellings.by_mark[","]
        if (k := first(np.isnan(point) & np.isnan(comma) & ~spellings.blank)) is not None:
            raise self._refusal("number", k, f"is not a number. {self._advice(k)}")
        if (k := first(spellings.percent & (not self.rate))) is not None:
            raise self._refusal("number", k, "is a percentage, and this column is not a rate. Write the amount.")
        mark = self.sheet.source.reading.decimal or self._mark(spellings, marks_elsewhere)
        if (k := first(spellings.only_with(_other(mark)))) is not None:
            raise self._refusal("decimal", k, f'is not a number if `decimal` is "{mark}".')
        return spellings.by_mark[mark]

    def _advice(self, text: int) -> str:
        cell, sheet = self.texts[text].as_py(), self.sheet
        if cell == UNCALCULATED:
            return "The formula has no saved result: open the workbook in a spreadsheet, and save it."
        if re.fullmatch("inf(inity)?|∞|unlimited|no limit", cell, re.IGNORECASE):
            return "For no limit, write more than could be spent, such as 1e12."
        is_first = sheet.is_file and self._first_with(text)[0] == 0
        if is_first and not any(re.search(r"\d", cells.at(0)) for cells in sheet.columns):
            return "Write one, or leave the cell empty. If this row is part of the header, give its number as `header`."
        return "Write one, leave the cell empty, or leave the row out with `where`."

    def _mark(self, spellings: Spellings, marks_elsewhere: set[str]) -> str:
        if len(self.marks) == 2:
            earlier, second = sorted(int(spellings.only_with(mark).argmax()) for mark in ".,")
            other = f"{quoted(self.texts[earlier].as_py())} in {self.sheet.rows(self._first_with(earlier)[0])}"
            raise self._refusal("decimal", second, f"has another `decimal` mark than {other}. Write them alike.")
        point, comma = spellings.by_mark["."], spellings.by_mark[","]
        in_doubt = (point < comma) | (point > comma)
        if len(marks := self.marks or marks_elsewhere) == 1 and not (self.sheet.mixes_delimiters and in_doubt.any()):
            return next(iter(marks))
        # 1.234 is plain enough, but for where a decimal comma is usual.
        if self.sheet.delimiter != ";" and not marks:
            in_doubt &= np.abs(point) > np.abs(comma)
        if (k := first(in_doubt)) is not None:
            raise self._refusal("decimal", k, f'could be {point[k]:g} or {comma[k]:g}. Set `decimal` to "." or ",".')
        if self.sheet.delimiter != ",":
            self._doubt_thousands(np.abs(point) < np.abs(comma))
        return "."

    def _doubt_thousands(self, either: Bools) -> None:
        """A program would not write 1 as 1.000, or put a currency after it. A German spreadsheet writes 1000 so."""
        if not either.any():
            return
        if (k := first(either & as_bools(pc.match_substring_regex(self.texts, "[^1-9%]$")))) is not None:
            msg = 'was read with a decimal point. If the point marks thousands, set `decimal` to ",".'
            self.doubts.append(Notice("guessed_decimal", self._refusal("decimal", k, msg).detail[0].msg))

    def _in_unit(self, column: int, numbers: Floats) -> Floats:
        """Under a header such as "CTR (%)", 20 is 20%."""
        if unit_of(self.sheet.headers[column])[1] != "%":
            return numbers
        bare = ~self.sheet.columns[column].matching("[%％]") & (numbers > 0)
        if not bare.any():
            return numbers
        if not self.rate or numbers[bare].max() <= 1:
            cause = "its numbers could be shares or percentages" if self.rate else "the column is not a rate"
            msg = f"The header has a % but {cause}. Take it out of the header, and write it in any cell that needs it."
            raise self.sheet.refusal("number", msg, int(bare.argmax()), column=column)
        return np.where(bare, tidy_all(np.where(bare & np.isfinite(numbers), numbers, 0) / 100), numbers)

    def _first_with(self, text: int) -> tuple[int, int]:
        column, row = divmod(int((self.codes == text).argmax()), len(self.sheet))
        return row, self.written[column]

    def _refusal(self, kind: str, text: int, msg: str) -> RequestError:
        row, column = self._first_with(text)
        return self.sheet.refusal(kind, f"{quoted(self.texts[text].as_py())} {msg}", row, column=column)


def _written(columns: list[Cells]) -> tuple[Ints, pa.Array]:
    """The distinct texts among the cells that were not stored as numbers, and each cell's place among them, or -1."""
    if len(columns) == 1 and columns[0].typed is None:
        codes, texts = columns[0].coded  # Most often it is known already, and needs no trimming.
        if _untyped(Cells(texts)).equals(texts):
            return codes, texts
    return Cells(pa.concat_arrays([pa.array([], TEXT), *map(_untyped, columns)])).coded


def _untyped(cells: Cells) -> pa.Array:
    text = pc.utf8_trim_whitespace(cells.values.cast(TEXT))
    return pc.if_else(np.isnan(cells.numbers) & as_bools(pc.not_equal(text, "")), text, None)


def both_ways(cells: Cells) -> list[Floats]:
    """A column's numbers with each decimal mark, and NaN for what is no number."""
    if not cells.is_text:
        return [cells.numbers]
    codes, names = cells.coded
    by_mark = Spellings.of(pa.concat_arrays([names, pa.array([""], names.type)])).by_mark
    ways = [values[codes] for values in by_mark.values()]
    return ways if cells.typed is None else [np.where(np.isnan(cells.typed), way, cells.typed) for way in ways]


def numbers_at_a_glance(cells: Cells) -> Floats:
    """Good enough to tell whether cells are equal, and refuses none."""
    point, *comma = both_ways(cells)
    return np.where(np.isnan(point), comma[0], point) if comma else point


def read_numbers(
    sheet: Sheet, groups: list[tuple[list[int], bool]]
) -> tuple[dict[int, Floats], list[Mention], list[Notice]]:
    """Reads groups of columns, each a rate or not. One that leaves its decimal mark open follows the others."""
    read = [NumberColumns(sheet, columns, rate) for columns, rate in groups]
    marks = {mark for group in read for mark in group.marks}
    numbers = {j: column for group in read for j, column in group.read(marks).items()}
    mentions = [mention for group in read for mention in group.mentions]
    return numbers, mentions, [doubt for group in read for doubt in group.doubts][:1]
