"""The warnings that say why a run is no fair rival to the others, or how to take its figures."""

from collections.abc import Mapping
from typing import Any

from mechanisms import tables
from mechanisms.comparing.request import USUAL_MARGIN
from mechanisms.core.errors import RequestError
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.fields import Positive
from mechanisms.core.request.market import Request, Slots
from mechanisms.core.request.validation import validate
from mechanisms.core.response import SETTLED

UNFAIR = ("not_comparable", "no_response", "below_logged_floor")

# What is for sale, and what may be spent on it.
_MATERIAL = {
    *("slots", "items", "keywords", "queries", "space", "per", "items.supply", "keywords.searches", "keywords.slots"),
    *("items.day", "duration", "bidders.duration"),
    *(
        f"bidders.{name}"
        for name in ("budget", "spent", "campaign", "quality", "qualities", "keywords", "values", "ads")
    ),
}


class _Page(Request):
    slots: Slots
    per: Positive = 1.0


def not_comparable(ignored: list[str], market: Mapping[str, Any]) -> list[Notice]:
    material = [path for path in ignored if path in _MATERIAL and not _is_neutral(path, market.get(path))]
    if not material:
        return []
    named = ", ".join(f"`{path}`" for path in material)
    return [Notice("not_comparable", f"It ignores {named}, so its revenue cannot be compared with the others'.")]


def untuned() -> Notice:
    msg = f"The rank scores are the defaults, which can earn far less than tuned ones. Try `tune`: {USUAL_MARGIN}."
    return Notice("untuned", msg)


def tuned_on_this_market(margin: float) -> Notice:
    msg = (
        f"The scores were tuned on this very traffic, and on guesses within {100 * margin:g}% of these budgets and "
        "ROIs. A seller who knows less, or another day, will earn less. Real forecasts must not come from the reports."
    )
    return Notice("tuned_on_this_market", msg)


def no_response(why: str) -> Notice:
    return Notice("no_response", f"Bids stayed fixed: {why}. So it cannot be compared with runs whose bidders respond.")


def reserve_per_auction() -> Notice:
    msg = "This auction holds `reserve` against bid x quality, and not against the bid per click as a stream does."
    return Notice("reserve_per_auction", f"{msg} Give the run a `reserve` of its own, for one showing.")


def unsettled(regret: float) -> Notice:
    msg = (
        f"Bidders could still gain {regret:.1%}, and {SETTLED:.0%} counts as settled. The figures are of the steadiest "
        "bids found, and real ones may keep moving."
    )
    return Notice("unsettled", msg)


def _is_neutral(path: str, given: object) -> bool:
    """Whether doing without it changes nothing: one slot that is always clicked, or prices for one click."""
    if path not in ("slots", "per"):
        return False
    try:
        page = validate(_Page, tables.build(_Page, {"slots": 1, path: given}).request)
    except RequestError:
        return False
    return page.per == 1 and [ctr for ctr in page.slots.floats("ctr") if ctr] == [1]
