"""The names that older mechanisms gained after release 0.2.0.

`{"*": null}` and `where` drop a column that is no field. A saved request must keep its outcome when that name becomes a
field, so such a column is still dropped unless `columns` names it. A field that a released mechanism gains goes here.
"""

from mechanisms.tables.shaping.shapes import Meaning
from mechanisms.tables.table import folded

OF_NEWER_MECHANISMS = {"duration", "labels", "place"}
"""These are kept for the mechanism that has them, and dropped for the others in a comparison."""
_FIELDS = {"campaign", "count", "curve", "day", "price_factor", "qualities", "reserves", "segment", "tier", "time"}
_MEMBERS = {"types.probability"}
_FIELDS_OF_ITEMS = {"reserve"}
_SPELLINGS = {"auction", "auctionid"}


def is_newer(name: str, meaning: Meaning, table: str = "bidders") -> bool:
    """Whether a column of this name has its `meaning` only since 0.2.0."""
    is_new_to_items = table == "items" and meaning.field in _FIELDS_OF_ITEMS
    return meaning.field in _FIELDS or meaning.name in _MEMBERS or is_new_to_items or folded(name) in _SPELLINGS
