"""The names that tables gained after release 0.2.0.

`{"*": null}` and `where` drop a column that is no field. A saved request must keep its outcome when that name becomes a
field, so such a column is still dropped unless `columns` names it.
"""

from mechanisms.tables.shaping.shapes import Meaning
from mechanisms.tables.table import folded

# Never add to this: whatever it lacks is newer.
_FIELDS_OF_0_2 = frozenset(
    """
    ads advertiser audience bid bins budget category ctr distribution elapsed group groups high id items keywords low
    max_items max_slots mean mu pace price prior priority priors probabilities quality reach reserve roi samples sd
    searches sigma size slots space spent spread supply type types values weight
    """.split()  # noqa: SIM905
)
_NEWER_SPELLINGS = ("auction", "auctionid")


def is_newer(name: str, meaning: Meaning) -> bool:
    """Whether a column of this name has its `meaning` only since 0.2.0."""
    member = meaning.key.rpartition(".")[2] if meaning.role in ("member", "entry") else meaning.field
    return not {meaning.field, member} <= _FIELDS_OF_0_2 or folded(name) in _NEWER_SPELLINGS
