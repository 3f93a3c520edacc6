"""Among the rows that a long log leaves out, the few that say something of a bidder which the kept ones may not."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.numeric.jit import Bools, Floats, Ints
from mechanisms.tables.cells import TEXT, Cells
from mechanisms.tables.cleaning.filtering import says_something
from mechanisms.tables.cleaning.numbers import numbers_at_a_glance
from mechanisms.tables.shaping.grouping import first_rows
from mechanisms.tables.shaping.naming import Layout
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import folded

_FIRST_ROWS = 20
_MAY_VARY = ("quality", "reserve")


class BidderRows:
    """Finds a bidder's first row with each of her fields, and her first with another quality or floor than before."""

    def __init__(self) -> None:
        self.bidders = pa.array([], TEXT)
        self.seen: dict[tuple[str, str], Floats] = {}
        """For an option and a field, each bidder's first number: NaN before it, and inf once no more is needed."""

    def among(self, sheet: Sheet, layout: Layout, left_out: dict[str, Bools]) -> Bools:
        """In one block. `left_out` has the rows that `where` leaves out, and then those that `sample` does."""
        found = np.zeros(len(sheet), np.bool_)
        found[:_FIRST_ROWS] = not len(self.bidders)  # A refusal of `where` lists the cells that there are.
        codes, names = layout.cells_of(layout.find("own", "id")[0], sheet).encoded
        places = self._places(names)
        fields = {j: layout.known[j].name for j in layout.of_bidders}
        fields |= {j: "campaign" for j in layout.dropped if folded(sheet.headers[j]) == "campaign"}
        for option, is_left_out in left_out.items():
            for j, name in fields.items() if is_left_out.any() else ():
                seen = self.seen.get((option, name), np.zeros(0))
                seen = self.seen[option, name] = np.append(seen, np.full(len(self.bidders) - len(seen), np.nan))
                if (is_needed := seen[places] != np.inf).any():
                    rows = np.flatnonzero(
                        is_left_out & says_something(sheet.columns[j]) & np.append(is_needed, False)[codes]
                    )
                    found[_new_rows(sheet.columns[j], rows, places[codes[rows]], seen, name in _MAY_VARY)] = True
        for j in (j for j, meaning in layout.known.items() if meaning.role == "label"):
            if not (filled := says_something(sheet.columns[j])).all():
                found |= filled & left_out["where"]
        return found

    def _places(self, names: pa.Array) -> Ints:
        """Among all the bidders so far."""
        places = pc.index_in(names, self.bidders)
        if places.null_count:
            self.bidders = pa.concat_arrays([self.bidders, names.filter(places.is_null())])
            places = pc.index_in(names, self.bidders)
        return places.to_numpy()


def _new_rows(cells: Cells, rows: Ints, bidder: Ints, seen: Floats, may_vary: bool) -> Ints:
    """Each bidder's first of these `rows`, and if it `may_vary` her first with another number. Updates `seen`."""
    firsts = first_rows(bidder, np.isnan(seen[bidder]))
    firsts = firsts[firsts >= 0]
    if not may_vary:
        seen[bidder[firsts]] = np.inf
        return rows[firsts]
    numbers = np.nan_to_num(numbers_at_a_glance(cells.take(rows)))
    seen[bidder[firsts]] = numbers[firsts]
    seconds = first_rows(bidder, numbers != seen[bidder])
    seconds = seconds[seconds >= 0]
    seen[bidder[seconds]] = np.inf
    return rows[np.append(firsts, seconds)]
