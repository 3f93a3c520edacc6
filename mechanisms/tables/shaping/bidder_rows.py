"""Among the rows that a long log leaves out, the few that say something of a bidder which the kept ones may not."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.numeric.jit import Bools, Ints
from mechanisms.tables.cells import TEXT, Cells
from mechanisms.tables.cleaning.filtering import says_something
from mechanisms.tables.cleaning.numbers import numbers_at_a_glance
from mechanisms.tables.shaping.naming import Layout
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import folded

_FIRST_ROWS = 20
_MAY_VARY = ("quality", "reserve")


class Witnesses:
    """Such are her first row with a budget, and her first with another quality than before."""

    def __init__(self) -> None:
        self.bidders = pa.array([], TEXT)
        self.seen: dict[tuple[str, int], np.ndarray] = {}
        """For a field and a reason to leave rows out, each bidder's first number: NaN before, and inf once settled."""
        self.is_first = True

    def among(self, sheet: Sheet, layout: Layout, *left_out: Bools) -> Bools:
        """In one block. The rows are `left_out` by `where`, and then by `sample`."""
        found = np.zeros(len(sheet), np.bool_)
        found[:_FIRST_ROWS] = self.is_first  # A refusal of `where` lists the cells that there are.
        self.is_first = False
        codes, names = layout.cells_of(layout.find("own", "id")[0], sheet).encoded
        places = self._places(names)
        fields = {j: m.name for j, m in layout.known.items() if m.role in ("own", "wide", "member")}
        fields |= {j: "campaign" for j in layout.dropped if folded(sheet.headers[j]) == "campaign"}
        for reason, rows in enumerate(left_out):
            for j, name in fields.items() if rows.any() else ():
                seen = self.seen.get((name, reason), np.zeros(0))
                seen = self.seen[name, reason] = np.append(seen, np.full(len(self.bidders) - len(seen), np.nan))
                if name not in ("id", "bid") and (is_open := seen[places] != np.inf).any():
                    candidates = rows & says_something(sheet.columns[j]) & np.append(is_open, False)[codes]
                    found[self._news(sheet.columns[j], name, np.flatnonzero(candidates), places, codes, seen)] = True
        for j in (j for j, meaning in layout.known.items() if meaning.role == "label"):
            if not (filled := says_something(sheet.columns[j])).all():
                found |= filled & left_out[0]
        return found

    def _places(self, names: pa.Array) -> Ints:
        """Among all the bidders so far."""
        places = pc.index_in(names, self.bidders)
        if places.null_count:
            self.bidders = pa.concat_arrays([self.bidders, names.filter(places.is_null())])
            places = pc.index_in(names, self.bidders)
        return places.to_numpy()

    @staticmethod
    def _news(cells: Cells, name: str, rows: Ints, places: Ints, codes: Ints, seen: np.ndarray) -> Ints:
        bidder = places[codes[rows]]
        firsts = _first_of_each(bidder, np.isnan(seen[bidder]))
        if name not in _MAY_VARY:
            seen[bidder[firsts]] = np.inf
            return rows[firsts]
        numbers = np.nan_to_num(numbers_at_a_glance(cells.take(rows)))
        seen[bidder[firsts]] = numbers[firsts]
        seconds = _first_of_each(bidder, numbers != seen[bidder])
        seen[bidder[seconds]] = np.inf
        return rows[np.append(firsts, seconds)]


def _first_of_each(group: Ints, counted: Bools) -> Ints:
    """Where each group first has a position that is `counted`."""
    positions, first = np.flatnonzero(counted)[::-1], np.full(group.max(initial=0) + 1, -1)
    first[group[positions]] = positions
    return first[first >= 0]
