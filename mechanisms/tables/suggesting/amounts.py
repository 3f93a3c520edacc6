"""Which columns hold the bid, the floor, the budget and the quality, and which others would change the bill."""

import re
from collections.abc import Iterator
from itertools import islice
from numbers import Number

import numpy as np

from mechanisms.core.errors import quoted, some_of
from mechanisms.tables.cleaning.currencies import codes_of
from mechanisms.tables.suggesting.draft import MOST_GUESSED, Draft
from mechanisms.tables.suggesting.evidence import first_cells, first_numbers, has_numbers
from mechanisms.tables.suggesting.vocabulary import (
    LEAST_LIKELY,
    SMALL_UNITS,
    Kind,
    is_named_as_id,
    is_plainly_no_input,
    term_of,
)
from mechanisms.tables.table import folded

_NEVER_COMPETED = "time[d ]*out|too.late|^late$|blocked|invalid|error|filtered|ineligible|consent|disapproved"
_MAY_BE_FLOOR = (
    "It may be a floor. Call it `reserve` if no lower bid could win. Drop it if one could, as at a soft floor."
)
_MAY_BE_BUDGET = "Call it `budget` if it is the whole of one. Drop it if it is what was spent, left or estimated."


def find_bid(draft: Draft) -> None:
    """From here on, only the rows with a bid are evidence."""
    if not draft.takes("bid") or draft.layout.find("wide", "values"):
        return
    named = [j for j in draft.named_by_user if folded(draft.naming.name(draft.sheet.headers[j]) or "") == "bid"]
    if not named and not draft.giving("bid"):
        candidates = _with_numbers(draft, Kind.BID)
        called_bid = [j for j in candidates if draft.words(j) == ["bid"]]
        _name_one(draft, called_bid or _likeliest(draft, candidates), "bid")
    for j in [*named, *draft.giving("bid")][:1]:
        draft.cells.has_bid = draft.cells.above_zero(j)


def find_other_amounts(draft: Draft, auction: list[int]) -> None:
    """`auction` has the columns that name a log's auctions, and is empty for any other sheet."""
    _find_limit(draft, Kind.FLOOR, "reserve", _MAY_BE_FLOOR)
    _find_limit(draft, Kind.BUDGET, "budget", _MAY_BE_BUDGET)
    if draft.takes("quality") and not draft.giving("quality"):
        _find_quality(draft, bool(auction))
    if _is_per_thousand(draft) and draft.giving("budget") and draft.takes("quality"):
        draft.notes.append("If the bids are for a thousand impressions, set `per` to 1000, or budgets run out early.")
    if auction:
        _doubt_paid_price(draft, auction)
        _doubt_adjustments(draft)
        _doubt_statuses(draft)
    _doubt_currencies(draft)


def doubt_unnamed_amounts(draft: Draft, auction: list[int]) -> None:
    """A log's floor, budget or quality must not be dropped for having an unusual name. Its cells give it away."""
    cells, bids = draft.cells, [bid for j in draft.giving("bid") for bid in first_numbers(draft.sheet, j)]
    for j in draft.unused(Kind.OTHER) if bids else ():
        header, numbers = draft.sheet.headers[j], first_numbers(draft.sheet, j)
        if not numbers or cells.distinct(j) < 2 or is_named_as_id(header) or is_plainly_no_input(header):
            continue
        has_fractions = not all(map(float.is_integer, numbers))
        if cells.determine(auction, j) and not cells.are_unique(auction):
            field, fits, how = "reserve", has_fractions and min(numbers) < max(bids), "is the same through an auction"
        elif max(numbers) <= 1:
            field, fits, how = "quality", has_fractions and not _is_per_thousand(draft), "lies between 0 and 1"
        else:
            is_hers = cells.determine(draft.giving("id"), j) and not cells.are_unique(draft.giving("id"))
            field, fits, how = "budget", is_hers and max(numbers) > max(bids), "is the same on all of a bidder's rows"
        if fits and draft.takes(field) and not draft.giving(field):
            draft.doubt(j, f"It {how}, as a `{field}` does. Call it so if it is one, or else drop it.")


def doubt_nested_amounts(draft: Draft) -> None:
    """A floor, a budget or the bids must not be dropped with the objects that hold them."""
    wanted = [kind for kind, field in ((Kind.FLOOR, "reserve"), (Kind.BUDGET, "budget")) if draft.takes(field)]
    wanted += [] if draft.giving("bid") else [Kind.BID]
    for j in draft.layout.unknown[:MOST_GUESSED]:
        cells = draft.sheet.columns[j]
        names = (
            {} if cells.objects is None else dict.fromkeys(_names_of_numbers(list(cells.objects[cells.filled][:100])))
        )
        if name := next((name for name in islice(names, MOST_GUESSED) if term_of(name).kind in wanted), None):
            msg = f"It holds {quoted(name)}. If that counts, flatten the log first, or drop all other lists of objects."
            draft.doubt(j, msg)


def _names_of_numbers(cell: object, name: str = "") -> Iterator[str]:
    """The keys, at any depth, that hold a number above 0."""
    if isinstance(cell, dict):
        for key, inner in cell.items():
            yield from _names_of_numbers(inner, str(key))
    elif isinstance(cell, list | np.ndarray):
        for inner in cell:
            yield from _names_of_numbers(inner, name)
    elif isinstance(cell, str | Number) and re.fullmatch(r"[0.]*[1-9][0-9.]*", str(cell)[:30]):
        yield name


def _is_per_thousand(draft: Draft) -> bool:
    return any("cpm" in folded(draft.sheet.headers[j]) for j in draft.giving("bid"))


def _with_numbers(draft: Draft, kind: Kind) -> list[int]:
    return [j for j in draft.unused(kind) if has_numbers(draft.sheet, j) and first_cells(draft.sheet, j)]


def _likeliest(draft: Draft, columns: list[int]) -> list[int]:
    """Those of the best rank. Beside one in plain money, one in micros or cents is taken for its copy."""
    best = [j for j in columns if draft.terms[j].rank == draft.terms[columns[0]].rank]
    return [j for j in best if SMALL_UNITS.isdisjoint(draft.words(j))] or best


def _name_one(draft: Draft, columns: list[int], field: str) -> None:
    if not all(draft.cells.are_alike(columns[0], j) for j in columns[1:]):
        for j in columns:
            draft.doubt(j, f"Each could be the `{field}`, and they differ. Name one, and drop the rest.")
    elif columns and (units := SMALL_UNITS.intersection(draft.words(columns[0]))):
        msg = f"It counts in {min(units)}. Call it `{field}` if all other money does too, or else convert it."
        draft.doubt(columns[0], msg)
    elif columns:
        draft.name(columns[0], field, f"That is a usual name for the {field}.")


def _find_limit(draft: Draft, kind: Kind, field: str, if_unlikely: str) -> None:
    """A floor or a budget is dropped only if it says nothing more, or the user has chosen another."""
    given = draft.giving(field)
    if not draft.takes(field) or draft.named_by_user.intersection(given):
        return
    columns = [j for j in _with_numbers(draft, kind) if draft.cells.above_zero(j).any()]
    likely = _likeliest(draft, [j for j in columns if draft.terms[j].rank < LEAST_LIKELY])
    if not given:
        _name_one(draft, likely, field)
    for j in likely if given else ():
        if not draft.cells.are_alike(given[0], j):
            draft.doubt(j, f"{draft.quoted(given[0])} gives the `{field}`, and this differs. Drop one of them.")
    if kind == Kind.FLOOR or not (given or likely):
        for j in columns:
            if draft.terms[j].rank == LEAST_LIKELY and not any(draft.cells.are_alike(j, k) for k in given or likely):
                draft.doubt(j, if_unlikely)


def _find_quality(draft: Draft, is_log: bool) -> None:
    columns = _likeliest(draft, _with_numbers(draft, Kind.QUALITY))
    if not columns:
        return
    first, rank = columns[0], draft.terms[columns[0]].rank
    is_mark_out_of_ten = rank > 0 and all(map(str.isdecimal, first_cells(draft.sheet, first)))
    if _is_per_thousand(draft):
        draft.name(first, None, "The bids are for impressions, so a chance of a click does not weigh them.")
    elif rank < LEAST_LIKELY and not is_mark_out_of_ten:
        _name_one(draft, columns, "quality")
    elif is_log and draft.cells.distinct(first) > 1:
        draft.doubt(first, "Call it `quality` if bids were multiplied by it, and drop it if it reports results.")


def _doubt_paid_price(draft: Draft, auction: list[int]) -> None:
    for j in draft.giving("bid"):
        is_vague = j in draft.guesses and draft.terms[j].rank > 0
        if is_vague and not draft.cells.is_small and draft.cells.determine(auction, j):
            draft.doubt(j, "Each auction has one number here, so it may be the price paid. Else call it `bid`.")


def _doubt_adjustments(draft: Draft) -> None:
    for j in _with_numbers(draft, Kind.ADJUSTMENT):
        if draft.cells.distinct(j) > 1:
            field = (
                "`priority` if the highest goes first" if "priority" in draft.words(j) else "`pace` if it scales bids"
            )
            draft.doubt(j, f"It may have changed who won. Call it {field}, or drop it if the bids allow for it.")


def _doubt_statuses(draft: Draft) -> None:
    for j in draft.unused(Kind.STATUS):
        cells = draft.sheet.columns[j]
        rows = (cells.matching(_NEVER_COMPETED) & draft.cells.has_bid).nonzero()[0]
        if len(rows) and folded(draft.sheet.headers[j]) not in draft.naming.filters:
            msg = f"Some bids are marked {quoted(cells.at(rows[0]))}. Leave them out with `where`, or drop the column"
            draft.doubt(j, f"{msg} to let them compete.")


def _doubt_currencies(draft: Draft) -> None:
    columns = draft.unused(Kind.CURRENCY)
    cells = {cell.upper() for j in columns for cell in draft.sheet.columns[j].coded[1][:100].to_pylist()}
    if len(codes := sorted(cell for cell in cells if codes_of(cell) == {cell})) > 1:
        for j in columns:
            draft.doubt(j, f"Money is in {some_of(codes)}. Convert it to one currency, or keep one with `where`.")
