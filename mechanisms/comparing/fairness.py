"""The warnings that say why a run is no fair rival to the others."""

from collections.abc import Mapping
from typing import Any

from mechanisms import tables
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing.tuning import USUAL_MARGIN
from mechanisms.core.errors import RequestError
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.response import SETTLED

UNRANKED = ("not_comparable", "no_response")

# What is for sale, and what may be spent on it.
_MATERIAL = {
    *("slots", "items", "keywords", "queries", "space", "per", "items.supply", "keywords.searches", "keywords.slots"),
    *(
        f"bidders.{name}"
        for name in ("budget", "spent", "campaign", "quality", "qualities", "keywords", "values", "ads")
    ),
}


def not_comparable(ignored: list[str], market: Mapping[str, Any]) -> list[Notice]:
    material = [path for path in ignored if path in _MATERIAL and not _is_neutral(path, market.get(path))]
    if not material:
        return []
    named = ", ".join(f"`{path}`" for path in material)
    return [Notice("not_comparable", f"It ignores {named}, so it sells another market, and its revenue is no rival.")]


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
    return Notice("no_response", f"Bids stayed fixed: {why}. So its revenue is no rival to those with a response.")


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
    page = CATALOGUE["position"]
    try:
        market: Any = page.read(tables.build(page.request, {"slots": 1, "bidders": [], path: given}).request)
    except RequestError:
        return False
    return market.per == 1 and market.page[1].tolist() == [1]
