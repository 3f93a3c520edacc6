"""A campaign's budget may stand on any one of its rows. These keep it from being lost, or misread in silence."""

from typing import Any

import numpy as np

from mechanisms.core.errors import quoted
from mechanisms.core.numeric.jit import Bools, Floats, Ints
from mechanisms.core.numeric.masks import first
from mechanisms.tables.shaping.grouping import any_in, differ, first_rows, range_in
from mechanisms.tables.sheet import Sheet

SHARED_FIELDS = ("budget", "spent", "elapsed")


def carried_over(numbers: Floats, campaign: Ints, kept: Bools) -> Floats:
    """The `kept` rows' numbers. A campaign that has one only on the other rows gets it on all of its own."""
    is_known = any_in(campaign, kept & ~np.isnan(numbers))
    return np.where(is_known, numbers, spread(numbers, campaign))[kept]


def spread(numbers: Floats, campaign: Ints) -> Floats:
    """Each empty cell takes its campaign's first number. `campaign` is -1 for none."""
    shared = np.append(numbers, np.nan)[first_rows(campaign, ~np.isnan(numbers))]
    return np.where(np.isnan(numbers), shared[campaign], numbers)


def campaign_of_each(bidder: Ints, campaign: Ints) -> Ints:
    """Each bidder's campaign, or -1, from each row's bidder and campaign. Both are places among distinct ids."""
    return np.append(campaign, -1)[first_rows(bidder, campaign >= 0)]


def warned_of_copied_budgets(sheet: Sheet, column: int, campaign: Ints, budgets: Floats) -> Sheet:
    """For a mechanism that has no campaigns, in a comparison with one that has."""
    sizes = np.bincount(campaign[(campaign >= 0) & ~np.isnan(budgets)])
    if (k := first(sizes > 1)) is None:
        return sheet
    name = quoted(sheet.columns[column].coded[1][k].as_py())
    msg = (
        f"This mechanism has no campaigns, so each entry has its campaign's whole budget to itself: {name} may spend "
        f"{sizes[k]:,} times its budget. `position-stream` shares one budget among them."
    )
    return sheet.warned("campaigns_ignored", msg)


def warned_of_repeated_budgets(sheet: Sheet, advertisers: list[str | None], by_field: dict[str, Any]) -> Sheet:
    """Entries of one advertiser that all show one budget were probably meant to share it."""
    budgets = by_field["budget"]
    in_campaign = by_field.get("campaign", [None] * len(budgets))
    place = {name: k for k, name in enumerate(dict.fromkeys(filter(None, advertisers)))}
    pairs = zip(advertisers, in_campaign, strict=True)
    advertiser = np.array([place.get(name or "", -1) if campaign is None else -1 for name, campaign in pairs], np.int64)
    least, most = range_in(advertiser, np.nan_to_num(budgets, nan=-1), len(place))
    sizes = np.bincount(advertiser[advertiser >= 0], minlength=len(place))
    if (k := first((sizes > 1) & (least > 0) & ~differ(least, most))) is None:
        return sheet
    msg = (
        f"The {sizes[k]:,} entries of {quoted(list(place)[k])} all show a budget of {least[k]:,.15g}, and each may "
        "spend it. If they share it, give them one `campaign`, as by calling their advertiser's column so."
    )
    return sheet.warned("budget_repeated", msg)
