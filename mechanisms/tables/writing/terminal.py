"""A table as text for a person to read."""

import math
import unicodedata
from typing import Any

import orjson

_DIGITS = 6
_LEFT_OUT = ("guarantee", "settled")  # `truthful` is the gist of one, and the warning `unsettled` of the other.


class Figure(str):
    """A number that is already spelt, such as "+4.2%"."""


def aligned(columns: dict[str, list[Any]]) -> str:
    """Numbers stand to the right, with their points in line."""
    padded = []
    for header, cells in _worth_showing(columns).items():
        kinds = set(map(type, cells)) - {type(None)}
        is_number = kinds <= {int, float, Figure}
        shown = [
            header,
            *(_rounded(cells) if kinds <= {int, float} else (printable(_cell_text(cell)) for cell in cells)),
        ]
        widths = list(map(_width, shown))
        widest = max(widths)
        gaps = [" " * (widest - width) for width in widths]
        padded.append([gap + cell if is_number else cell + gap for cell, gap in zip(shown, gaps, strict=True)])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*padded, strict=True))


def _worth_showing(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Less empty columns, averages that are the figures themselves, and options that the labels spell out."""
    if not any(columns.values()):
        return columns
    kept = {}
    for header, cells in columns.items():
        repeats = header.startswith("expected_") and cells == columns.get(header.removeprefix("expected_"))
        if header in ("mechanism", "options") and "label" in columns:
            repeats = all(_cell_text(cell) in label for cell, label in zip(cells, columns["label"], strict=True))
        if header == "benchmark":
            header, cells = "benchmark.ratio", [cell and cell["ratio"] for cell in cells]
        if not (repeats or header in _LEFT_OUT or all(cell in (None, [], {}) for cell in cells)):
            kept[header] = cells
    return kept


def _rounded(numbers: list[float | None]) -> list[str]:
    """The decimals that show cents, and six digits of the largest number. Only 0 is shown as 0."""
    distinct = set(filter(None, numbers))
    most = max(2, _DIGITS - 1 - math.floor(math.log10(max(map(abs, distinct), default=1))))
    places = next(k for k in range(most + 1) if all(round(number, k) == round(number, most) for number in distinct))

    def spelt(number: float) -> str:
        return f"{number:.2g}" if number and not round(number, places) else f"{number:.{places}f}"

    return ["" if number is None else spelt(number) for number in numbers]


def _cell_text(cell: Any, inside: bool = False) -> str:
    """Warnings and faults go by their type, since their sentences would not fit a line."""
    if isinstance(cell, dict) and "msg" in cell and "type" in cell:
        return str(cell["type"])
    if isinstance(cell, dict):
        pairs = " ".join(f"{name}={_cell_text(held, True)}" for name, held in cell.items())
        return f"({pairs})" if inside else pairs
    if isinstance(cell, list):
        listed = ", ".join(_cell_text(entry, True) for entry in cell)
        return f"[{listed}]" if inside else listed
    if isinstance(cell, float):
        return f"{cell:.{_DIGITS}g}" if abs(cell) < 1e4 else f"{cell:.2f}".removesuffix(".00")
    return cell if isinstance(cell, str) else "" if cell is None and not inside else orjson.dumps(cell).decode()


def printable(cell: str) -> str:
    """A terminal would obey control characters."""
    if cell.isprintable():
        return cell
    return "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in cell)


def _width(cell: str) -> int:
    if cell.isascii():
        return len(cell)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in cell)
