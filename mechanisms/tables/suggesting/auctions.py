"""Which columns say what was bid on: a log's auctions and their segment, or a bid sheet's keywords."""

import numpy as np

from mechanisms.tables.suggesting.bidders import BIDDER_KINDS, bidder_columns, unnamed_labels
from mechanisms.tables.suggesting.draft import Draft
from mechanisms.tables.suggesting.evidence import has_numbers
from mechanisms.tables.suggesting.times import is_moment
from mechanisms.tables.suggesting.vocabulary import Kind
from mechanisms.tables.table import folded

_MAY_BE_ROW_ID = "Each bid has its own, so it may name the bid. Call it `auction` if every auction had one bid."
_MAY_SPLIT = (
    "It tells apart one bidder's rows in an auction. Call it `auction` too if they are separate auctions, "
    "or drop it if they compete."
)


def find_items(draft: Draft) -> tuple[list[int], bool]:
    """The columns that together name the item, and whether those items are a log's auctions."""
    if not draft.takes("auction"):
        for j in draft.unused(Kind.AUCTION):
            if draft.cells.distinct(j) > 1 and not draft.takes("values.x"):
                draft.doubt(j, "It tells auctions apart, and this mechanism clears one. `position-stream` takes a log.")
        return [], False
    given = draft.giving("item")
    if chosen := [j for j in given if j in draft.named_by_user]:
        if any(folded(draft.naming.name(draft.sheet.headers[j]) or "") != "auction" for j in chosen):
            return chosen, False
    elif draft.layout.find("wide", "values"):
        return [], False
    auction = _named_auction(draft, chosen)
    if not auction and (keyword := _keyword(draft, given)) is not None:
        return [keyword], False
    auction = auction or _auction_by_cells(draft)
    if auction:
        for j in given:
            if j not in auction and j in draft.terms and draft.terms[j].kind not in BIDDER_KINDS:
                draft.name(j, None, f"{draft.quoted(*auction)} names the auction.")
        _add_places(draft, auction)
        _add_times(draft, auction)
    return auction, bool(auction)


def find_segment(draft: Draft, auction: list[int]) -> None:
    """Only where one column is plainly the kind of traffic. Floors by another would be poor advice."""

    def describes_auctions(j: int) -> bool:
        return draft.cells.determine(auction, j) and 1 < draft.cells.distinct(j) < draft.cells.count(auction)

    for j in draft.giving("segment"):
        if not draft.cells.determine(auction, j):
            draft.name(j, None, "It differs within an auction, so it is not the auction's segment.")
    if not draft.takes("segment") or draft.giving("segment"):
        return
    free = [j for j in draft.terms if j not in draft.guesses or (draft.guesses[j].sure and not draft.guesses[j].means)]
    for kinds in ((Kind.PLACEMENT, Kind.PAGE), (Kind.KEYWORD,)):
        if found := [j for j in free if draft.terms[j].kind in kinds and describes_auctions(j)]:
            if draft.cells.count(found) == min(draft.cells.count([j]) for j in found):
                draft.name(found[0], "segment", "It is the same all through an auction, and says what was for sale.")
            return


def doubt_other_splits(draft: Draft, auction: list[int]) -> None:
    """A column that tells auctions apart must not be dropped for having an unusual name."""
    entry = [*auction, *draft.giving("id")]
    has_repeats = not draft.cells.are_unique(entry) and draft.sheet.source.reading.repeats != "max"
    labels = unnamed_labels(draft)
    for j in labels + draft.unused(Kind.PAGE, Kind.KEYWORD):
        ends_repeats = has_repeats and draft.cells.are_unique([*entry, j])
        if ends_repeats or (j in labels and _is_shared(draft, auction, j) and _splits(draft, auction, j)):
            draft.doubt(j, _MAY_SPLIT)


def _named_auction(draft: Draft, chosen: list[int]) -> list[int]:
    """Such as a request's id and its impression's. Prebid's `requestId` names a bid, which its cells give away."""
    cells, named = draft.cells, draft.undecided(Kind.AUCTION)
    if draft.undecided(Kind.BIDDER) or any("imp" in draft.words(j)[0] for j in named):  # As in OpenRTB.
        named += [j for j in draft.terms if draft.words(j) == ["id"] and not cells.are_unique([j])]
    auction = list(chosen)
    for j in sorted(named, key=lambda j: cells.are_unique([j])):
        adds_bids_only = cells.are_unique([*auction, j]) and cells.are_unique(auction + _all_bidders(draft))
        if not auction and cells.is_row_id(j) and draft.words(j)[0] != "auction":
            draft.doubt(j, _MAY_BE_ROW_ID)
            return [j]
        if not auction or (
            cells.is_complete(j) and not (cells.determine(auction, j) or cells.is_row_id(j) or adds_bids_only)
        ):
            draft.name(j, "auction", _why_joined(draft, auction) if auction else "That is a usual name for an auction.")
            auction.append(j)
        else:
            draft.name(j, None, f"It tells no more auctions apart than {draft.quoted(*auction)}.")
    return auction


def _why_joined(draft: Draft, auction: list[int]) -> str:
    return f"It tells apart auctions that have the same {draft.quoted(*auction)}."


def _keyword(draft: Draft, given: list[int]) -> int | None:
    """A keyword's own id is often one advertiser's, so its text comes first."""
    named = sorted(draft.undecided(Kind.KEYWORD), key=lambda j: draft.words(j)[-1] == "id")
    named += [j for j, meaning in draft.layout.held_back.items() if meaning.role == "item"]
    if (j := next(iter(given + named), None)) is None:
        return None
    cells = draft.cells
    if not cells.is_small and not cells.are_unique([j, *_all_bidders(draft)]):
        finer = [k for k in _shaped_like_auctions(draft) if cells.count([k]) > cells.count([j])]
        # Each keyword was auctioned many times, or `item` is the product that is advertised.
        if any(cells.determine([k], j) or j in bidder_columns(draft) for k in finer):
            return None
    draft.name(j, "item", "That is a usual name for what is bid on.")
    return j


def _shaped_like_auctions(draft: Draft) -> list[int]:
    """Columns of any name in whose every group each bidder has one row, with the fewest groups first."""
    bidders, cells = _all_bidders(draft), draft.cells
    if not bidders or cells.are_unique(bidders):
        return []
    labels = unnamed_labels(draft) + draft.unused(Kind.PLACEMENT, Kind.PAGE, Kind.POSITION)
    labels = [j for j in labels if cells.is_complete(j) and not is_moment(draft, j)]
    found = [j for j in labels if cells.are_unique([j, *bidders])]
    return sorted(found, key=lambda j: cells.count([j]))


def _auction_by_cells(draft: Draft) -> list[int]:
    if not (found := _shaped_like_auctions(draft)):
        has_repeats = (bidders := _all_bidders(draft)) and not draft.cells.are_unique(bidders)
        labels = [j for j in unnamed_labels(draft) if has_repeats and draft.cells.is_complete(j)]
        finest = sorted(labels, key=draft.cells.distinct)[-1:]
        for j in finest:
            draft.doubt(
                j, "No column is named like an auction. Call this one `auction` if it names it, or a part of it."
            )
        return finest
    if draft.cells.count(found) == draft.cells.count(found[:1]) and _is_shared(draft, [], found[0]):
        draft.name(found[0], "auction", "Each bidder has one row for each of its cells.")
    else:
        for j in found:
            draft.doubt(j, "It tells a bidder's rows apart. Call it `auction` if it names the auction, or drop it.")
    return found[:1]


def _add_places(draft: Draft, auction: list[int]) -> None:
    """One request often holds an auction for each ad unit. But a log may also say which place an ad won."""
    cells, has_place = draft.cells, len(auction) > 1
    for j in draft.unused(Kind.PLACEMENT, Kind.POSITION):
        if cells.count([*auction, j]) == cells.count(auction):
            continue
        has_repeats = not cells.are_unique(auction + _all_bidders(draft))
        is_placement = draft.terms[j].kind == Kind.PLACEMENT
        if not has_repeats and (has_place or not cells.is_complete(j)):
            continue
        may_be_chance = cells.is_small and (has_repeats or not has_numbers(draft.sheet, j))
        if not is_placement and not may_be_chance and _is_place_won(draft, auction, j):
            continue
        is_shared = cells.is_small or not cells.are_unique([*auction, j])
        if is_shared and ((is_placement and not has_place) or _splits(draft, auction, j)):
            draft.name(j, "auction", _why_joined(draft, auction))
            auction.append(j)
            has_place = True
        elif not has_place:
            draft.doubt(j, "Call it `auction` too if each is sold by itself, and drop it if it is the place won.")


def _is_place_won(draft: Draft, auction: list[int], column: int) -> bool:
    """Whether no two rows of an auction share a cell, but for the one that marks the losers."""
    codes = draft.cells.codes(column)
    winners = draft.cells.has_bid & (codes != np.bincount(codes).argmax())
    return draft.cells.count([*auction, column], winners) == np.count_nonzero(winners)


def _add_times(draft: Draft, auction: list[int]) -> None:
    """Some servers use an id again, in another period or at another time. The coarsest column that shows it joins."""
    cells = draft.cells
    if any(_is_shared(draft, auction, j) and _splits(draft, auction, j) for j in unnamed_labels(draft)):
        return
    columns = sorted(draft.undecided(Kind.PERIOD, Kind.TIME), key=lambda j: cells.count([*auction, j]))
    # Of equals, Ad Manager's key takes `TimeUsec2`, which leaves `Time` to be the time.
    for j in sorted(columns, key=lambda j: "usec" not in draft.words(j)):
        if cells.is_complete(j) and _is_shared(draft, auction, j) and _splits(draft, auction, j):
            draft.name(j, "auction", _why_joined(draft, auction))
            auction.append(j)


def _all_bidders(draft: Draft) -> list[int]:
    """The columns that together say as well as can be whose bid a row is."""
    return [j for j in bidder_columns(draft) if not draft.cells.is_row_id(j)]


def _is_shared(draft: Draft, auction: list[int], column: int) -> bool:
    """Whether too many rows of an auction agree in `column` for that to be chance."""
    return draft.cells.rows_each([*auction, column]) >= 1.3


def _splits(draft: Draft, auction: list[int], column: int) -> bool:
    """Whether a bidder has several rows in an auction, and only one once `column` is part of its name."""
    unique, every = draft.cells.are_unique, _all_bidders(draft)
    ways = [every, *([j] for j in every)] if every else []
    return any(unique([*auction, column, *bidder]) and not unique(auction + bidder) for bidder in ways)
