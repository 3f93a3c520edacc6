"""Campaigns: entries, such as one seller's products, that bid from one budget."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mechanisms.core.errors import quoted, refusal
from mechanisms.core.numeric.decimals import ties
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.request.rows import Rows

_SHARED = ("budget", "spent", "elapsed")


@dataclass(frozen=True, slots=True)
class Accounts:
    """Who pays: each campaign, and each entry that is in none, in the order in which they first appear."""

    of_bidder: Ints
    first_bidder: Ints
    names: list[str]
    is_campaign: list[bool]

    @classmethod
    def of(cls, bidders: Rows[Any], campaign: Ints) -> Self:
        everyone = np.arange(len(bidders))
        if not (campaign >= 0).any():
            return cls(everyone, everyone, bidders.ids, [False] * len(bidders))
        codes, first_of_code = np.unique(campaign, return_index=True)
        leader = np.where(campaign >= 0, first_of_code[np.searchsorted(codes, campaign)], everyone)
        first_bidder, of_bidder = np.unique(leader, return_inverse=True)
        named = bidders.column("campaign")
        names = [named[i] or bidders.ids[i] for i in first_bidder.tolist()]
        return cls(of_bidder, first_bidder, names, (campaign[first_bidder] >= 0).tolist())

    def distinct_names(self, chosen: list[int]) -> list[str]:
        """To key an object by: a campaign may be called as an entry outside it is."""
        taken = {self.names[k] for k in chosen}
        entries = {self.names[k] for k in chosen if not self.is_campaign[k]}
        names = []
        for k in chosen:
            name = self.names[k]
            if self.is_campaign[k] and name in entries:
                while name in taken:
                    name += " (campaign)"
                taken.add(name)
            names.append(name)
        return names


def with_shared_fields(bidders: Rows[Any], campaign: Ints) -> Rows[Any]:
    """The bidders, with each campaign's budget, spend and schedule on all its entries. Refuses two that disagree."""
    columns = {}
    for name in filter(bidders.names.__contains__, _SHARED):
        given = bidders.column(name)
        if name == "spent":  # 0 is its default, which a generated client sends on every entry.
            given = np.where(given == 0, np.nan, given)
        columns[name], earlier, later = _spread(campaign, given)
        if later >= 0:
            msg = (
                f"{quoted(bidders.ids[earlier])} and {quoted(bidders.ids[later])} are both in the campaign "
                f"{quoted(bidders.column('campaign')[later])}, but give {quoted(name)} as {given[earlier]:.14g} and "
                f"{given[later]:.14g}. It is the campaign's: give it on one entry, or the same on all."
            )
            raise refusal("campaign_disagrees", ["bidders", later, name], msg)
    return bidders.with_numbers(columns)


@kernel
def _spread(campaign: Ints, given: Floats) -> tuple[Floats, int, int]:
    """Each entry's campaign's first number, or NaN; and the first two entries that disagree, or -1."""
    giver, spread = np.full(len(given), -1), given.copy()
    for i in range(len(given)):
        if campaign[i] >= 0 and not np.isnan(given[i]):
            if giver[campaign[i]] < 0:
                giver[campaign[i]] = i
            elif not ties(given[giver[campaign[i]]], given[i]):
                return spread, giver[campaign[i]], i
    for i in range(len(given)):
        if campaign[i] >= 0 and giver[campaign[i]] >= 0:
            spread[i] = given[giver[campaign[i]]]
    return spread, -1, -1
