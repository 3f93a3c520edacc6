"""Which columns say whose bid a row is, and whose budget it draws on."""

from itertools import combinations

from mechanisms.tables.suggesting.draft import Draft
from mechanisms.tables.suggesting.evidence import first_cells, has_numbers
from mechanisms.tables.suggesting.vocabulary import Kind, is_plainly_no_input, term_of

_OWNER_KINDS = (Kind.CAMPAIGN, Kind.ADVERTISER, Kind.BIDDER)
BIDDER_KINDS = (*_OWNER_KINDS, Kind.AD)
# A budget may go with one of these, though nobody shares it.
_CLASSES = {"tier", "plan", "type", "level", "category", "class", "size", "format", "country", "region"}


def bidder_columns(draft: Draft) -> list[int]:
    """Those that give a bidder or her owner already, and those whose names say that they may."""
    used = [j for name in ("id", "campaign", "advertiser") for j in draft.giving(name)]
    return list(dict.fromkeys(used + draft.undecided(*BIDDER_KINDS)))


def unnamed_labels(draft: Draft) -> list[int]:
    """Columns whose names say nothing, and whose cells could be ids that several rows share."""

    def is_measure(j: int) -> bool:
        has_fractions = any("." in cell or "," in cell for cell in first_cells(draft.sheet, j))
        return has_numbers(draft.sheet, j) and (has_fractions or is_plainly_no_input(draft.sheet.headers[j]))

    return [j for j in draft.unused(Kind.OTHER) if not is_measure(j) and not draft.cells.is_row_id(j)]


def find_bidders(draft: Draft, item: list[int], is_log: bool) -> None:
    """`item` has the columns in which one bidder's rows may differ."""
    columns = bidder_columns(draft) + ([] if draft.takes("keyword") else draft.undecided(Kind.KEYWORD))
    if is_log:
        columns = _without_sellers(draft, item, columns)
    owner = _owner(draft, columns)
    entry = _entry(draft, item, is_log, columns, owner)
    if not entry:
        for j in unnamed_labels(draft):
            if draft.cells.are_unique([*item, j]):
                draft.doubt(j, "No column is named like a bidder. Call this one `id` if it says whose bid a row is.")
        return
    if is_log and draft.cells.is_row_id(entry[0]) and unnamed_labels(draft):
        draft.doubt(entry[0], "Each row has its own, so it may name the bid. Call the bidder's column `id`.")
        return
    for j in [*draft.giving("id"), *draft.giving("item")]:
        if j not in (*entry, *item):
            draft.name(j, None, f"{draft.quoted(*entry)} names the bidder.")
    for j in entry:
        draft.name(j, "id", "It says whose bid a row is." if len(entry) == 1 else "Together they say whose bid it is.")
    if owner is not None and [owner] != entry:
        _name_campaign(draft, entry, owner)
    for name in ("advertiser", "category", "spent") if is_log else ():
        for j in draft.giving(name):
            if not draft.cells.determine(entry, j):
                draft.name(j, None, f"One bidder's rows differ in it, so it is not her `{name}`.")


def _without_sellers(draft: Draft, auction: list[int], columns: list[int]) -> list[int]:
    """What never differs within an auction is the publisher, or the product whose page it is."""
    cells = draft.cells
    if cells.is_small or cells.are_unique(auction):
        return columns
    bidders = [j for j in columns if j in draft.named_by_user or not cells.determine(auction, j)]
    has_owner = any(_kind(draft, j) in _OWNER_KINDS for j in bidders)
    return [j for j in columns if j in bidders or (not has_owner and cells.distinct(j) == 1)] if bidders else columns


def _kind(draft: Draft, column: int) -> Kind:
    if column in draft.giving("campaign"):
        return Kind.CAMPAIGN
    if column in draft.named_by_user and column in draft.giving("advertiser"):
        return Kind.OTHER  # The user has said that each of its entries keeps a budget.
    return draft.terms[column].kind if column in draft.terms else Kind.AD


def _owner(draft: Draft, columns: list[int]) -> int | None:
    """The column that says whose budget it is, or with no budgets, whose ad."""
    if chosen := draft.named_by_user.intersection(draft.giving("campaign")):
        return min(chosen) if len(chosen) == 1 else None
    cells, kinds = draft.cells, {j: _kind(draft, j) for j in columns}
    owners = [j for kind in _OWNER_KINDS for j in columns if kinds[j] == kind]
    if not draft.giving("budget"):
        is_settled = draft.giving("id") and draft.giving("advertiser") and not draft.giving("campaign")
        return None if is_settled else next(iter(owners), None)
    budget = draft.giving("budget")[0]
    ads = [j for j in columns if j not in owners and (kinds[j] != Kind.OTHER or j in draft.giving("id"))]
    holders = [j for j in owners + ads if cells.determine([j], budget) and not cells.is_row_id(j)]
    said = {term_of(word).kind for word in draft.words(budget)}  # As in `advertiser_budget`.
    if named := [j for j in holders if kinds[j] in said]:
        return named[0]
    if not holders:
        return None
    owner = holders[0]
    budgets_differ = cells.distinct(budget) > 1
    may_share = kinds[owner] not in (Kind.CAMPAIGN, Kind.ADVERTISER) or (
        kinds[owner] == Kind.CAMPAIGN and budgets_differ
    )
    wider = [
        j
        for j in holders + (unnamed_labels(draft) if may_share and draft.takes("campaign") else [])
        if 1 < cells.distinct(j) < cells.distinct(owner)
        and cells.determine([owner], j)
        and cells.determine([j], budget)
    ]
    if not wider or owner in draft.giving("campaign"):
        return owner
    widest = min(wider, key=cells.distinct)
    if widest in holders and not budgets_differ:
        return owner
    is_plain = widest in holders or (
        len(wider) == 1 and not cells.is_small and _CLASSES.isdisjoint(draft.words(widest))
    )
    if budgets_differ and is_plain and kinds[owner] != Kind.CAMPAIGN:
        return widest
    msg = f"Its rows agree in {draft.quoted(budget)}. Call it `campaign` if they share that budget, or else drop it."
    draft.doubt(widest, msg)
    return owner


def _entry(draft: Draft, item: list[int], is_log: bool, columns: list[int], owner: int | None) -> list[int]:
    """The columns to call `id`. They should give each bidder one row for an item, and one owner."""
    cells, given = draft.cells, [j for j in draft.giving("id") if j in columns]
    if draft.named_by_user.intersection(given):
        return given
    given = [j for j in given if not (is_log and cells.is_row_id(j) and len(columns) > 1)]
    if given and not is_log:
        return given
    kinds = [Kind.AD, Kind.KEYWORD, *_OWNER_KINDS]
    if not draft.giving("budget"):
        kinds.insert(0, Kind.BIDDER)
    free = [j for j in columns if j not in draft.named_by_user and not (is_log and cells.is_row_id(j))]
    ranked = given + [j for kind in kinds for j in free if _kind(draft, j) == kind]
    fitting = [j for j in ranked if cells.is_complete(j) and (owner is None or cells.determine([j], owner))]
    if not draft.takes("campaign") and draft.giving("budget") and owner in fitting:
        fitting.insert(0, owner)
    if not draft.giving("budget") and not draft.giving("campaign"):  # Then any owner will do.
        fitting = [j for j in ranked if cells.is_complete(j)]
    options = [[j] for j in fitting]
    if is_log and draft.sheet.source.reading.repeats != "max":
        parts = list(dict.fromkeys(ranked))[:6] + draft.unused(Kind.DEAL)
        options += [list(joined) for size in (2, 3) for joined in combinations(parts, size)]
    priorities = draft.giving("priority")
    for entry in options:
        if cells.are_unique(item + entry) and all(cells.count([*entry, j]) == cells.count(entry) for j in priorities):
            return entry
    return next(iter([[j] for j in given + fitting + ranked]), [])


def _name_campaign(draft: Draft, entry: list[int], owner: int) -> None:
    cells, has_budget = draft.cells, bool(draft.giving("budget"))
    is_shared = cells.count([owner]) < cells.count(entry)
    if owner in draft.guesses and not draft.guesses[owner].sure:
        return
    if draft.takes("campaign") and owner not in entry and cells.determine(entry, owner):
        for j in draft.giving("campaign"):
            draft.name(j, None, f"The budget goes with {draft.quoted(owner)}.")
        why = "Its rows have one budget, which they share." if has_budget else "Its ads do not set each other's price."
        draft.name(owner, "campaign", why)
    elif has_budget and not draft.takes("campaign") and is_shared:
        draft.doubt(owner, "Its rows share a budget, and only `position` and `position-stream` have campaigns.")
    elif has_budget and is_shared:
        msg = "Its rows share a budget, so it is the `campaign`, but the `id` needs it too. Add a copy of the column."
        draft.doubt(owner, msg)
