"""What each of a table's columns holds, by its name and its cells."""

import difflib

from mechanisms.tables.cleaning.times import is_time
from mechanisms.tables.shaping.opening import Opener
from mechanisms.tables.shaping.shapes import TIME, VALUE_NAMES, Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.suggesting import amounts, auctions
from mechanisms.tables.suggesting.bidders import find_bidders
from mechanisms.tables.suggesting.draft import MOST_GUESSED, Draft
from mechanisms.tables.suggesting.evidence import has_numbers
from mechanisms.tables.suggesting.queries import guess_queries
from mechanisms.tables.suggesting.times import find_time, is_moment
from mechanisms.tables.suggesting.vocabulary import FILLERS, SMALL_UNITS, Kind
from mechanisms.tables.table import folded

_NO_FIELD = SMALL_UNITS | {"total", "score"}
_LABEL_WORDS = {"category", "cat", "domain", "adomain", "creative", "crid", "advertiser", "brand", "label"}
_ID_KINDS = (Kind.KEYWORD, Kind.AUCTION, Kind.POSITION, Kind.PLACEMENT, Kind.AD, Kind.PAGE)


def draft_guesses(opener: Opener, sheet: Sheet) -> Draft:
    """A guess for each column that is unknown, or is better called something else."""
    shape, layout = next(iter(opener.shapes(sheet.source.field)), None), opener.lay_out(sheet)
    draft = Draft(sheet, shape, layout)
    if shape is None:
        guess_queries(draft)
    elif shape.table == "bidders":
        _guess_bidders(draft, shape)
    else:
        _match_fields(draft, shape, list(Kind), by_last_word=True)
        for j in [] if draft.giving("id") else draft.unused(*_ID_KINDS)[:1]:
            draft.name(j, "id", "It names each row.")
    for j in layout.unknown[:MOST_GUESSED]:
        if j not in draft.guesses:
            is_result = j in draft.terms and draft.terms[j].kind == Kind.RESULT
            draft.name(j, None, "It reports a result or a duration." if is_result else "It seems to give no field.")
    draft.guesses = {j: guess for j, guess in sorted(draft.guesses.items()) if _is_a_change(draft, j)}
    return draft


def _guess_bidders(draft: Draft, shape: Shape) -> None:
    amounts.find_bid(draft)
    item, is_log = auctions.find_items(draft)
    amounts.find_other_amounts(draft, item if is_log else [])
    # A log's `page_category` or `time_elapsed` is no bidder's field.
    _match_fields(draft, shape, [Kind.OTHER] if is_log else [Kind.OTHER, Kind.ADJUSTMENT], by_last_word=not is_log)
    if draft.takes("ads.id"):
        _match_fields(draft, shape, [Kind.AD, Kind.QUALITY], by_last_word=False)
    rows_of_one_bidder = draft.giving("ads.id") + draft.giving("ads.space") + draft.giving("sample")
    find_bidders(draft, item + rows_of_one_bidder, is_log)
    for j in draft.unused(*Kind) if draft.takes("label") else []:
        if not _LABEL_WORDS.isdisjoint(draft.words(j)):
            draft.name(j, "label", "It seems to keep rivals apart: no two winners share a label.")
    if item and shape.has_arrivals:
        find_time(draft, item)
    if is_log:
        auctions.find_segment(draft, item)
        auctions.doubt_other_splits(draft, item)
        amounts.doubt_unnamed_amounts(draft, item)
    amounts.doubt_nested_amounts(draft)
    if "values" in shape.parts and not item and not draft.layout.find("wide", "values"):
        _name_item_columns(draft)


def _match_fields(draft: Draft, shape: Shape, kinds: list[Kind], by_last_word: bool) -> None:
    """Gives each field that is still free to the column whose name is nearest to it."""
    fields = {folded(name): name for name, meaning in shape.names.items() if meaning != TIME}
    matches = []
    for j in draft.unused(*kinds):
        said = draft.words(j)
        if said and _NO_FIELD.isdisjoint(said) and draft.terms[j].kind != Kind.RESULT and j not in draft.layout.ignored:
            core = "".join(word for word in said if word not in FILLERS)
            near = difflib.get_close_matches("".join(said), fields, 1, 0.8)
            spellings = [core, *near, *[said[-1]] * (by_last_word and said[-1] != "id")]
            matches += [(rank, j, fields[spelt]) for rank, spelt in enumerate(spellings) if spelt in fields]
    for _, j, name in sorted(matches):
        fits = shape.names[name].part.kind != "number" or has_numbers(draft.sheet, j)
        if fits and j not in draft.guesses and not draft.giving(name):
            draft.name(j, name, f"Its name is close to `{name}`.")


def _name_item_columns(draft: Draft) -> None:
    """In a sheet with no column of items and none of bids, a column of numbers may be an item's."""
    is_log = any(is_moment(draft, j) for j in draft.undecided(Kind.TIME)) or draft.undecided(Kind.AUCTION)
    for j in [] if draft.giving("bid") or is_log else draft.layout.unknown[:MOST_GUESSED]:
        header, cells = draft.sheet.headers[j], draft.sheet.columns[j]
        if (j in draft.guesses and "." not in header) or not header or not cells.filled.any():
            continue
        if not cells.matching(r"\pL{4}|^\pL+$").any() and not is_time(cells.at(0)):
            prefix, _, item = header.partition(".")
            name = f"values.{item if item and prefix.casefold() in VALUE_NAMES else header}"
            draft.name(j, name, "It has a number for each bidder, and no column names the items.")


def _is_a_change(draft: Draft, column: int) -> bool:
    guess, now = draft.guesses[column], draft.used.get(column)
    if not guess.sure or column in draft.layout.unknown:
        return True
    if guess.means is None or now is None:
        return guess.means is not None or now is not None
    if guess.means == "auction":  # Only that name makes the sheet a log.
        return folded(guess.column) != "auction"
    return draft.shape is None or draft.shape.meaning(guess.means) != now
