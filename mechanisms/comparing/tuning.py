"""Rank scores that are tuned before a run, on forecasts that a seller might have made of this market."""

from typing import Any

import numpy as np

from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import refusal
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.request.columns import Columns
from mechanisms.core.request.fields import LARGEST, SMALLEST

USUAL_MARGIN = 0.1
_TUNED = "autobid-rank-score"


def is_untuned(mechanism: Mechanism, market: Any) -> bool:
    """Whether it ranks by scores, and the market gives none of its own."""
    if mechanism.name != _TUNED or not {"beta", "curve"}.isdisjoint(market.model_fields_set):
        return False
    return not any(map(market.bidders.has, ("weight", "spread", "groups", "curve")))


def is_tunable(market: Any) -> bool:
    return market.tiers is None and market.curves is None and not market.group_scores


def refuse_untunable(mechanism: Mechanism, market: Any) -> None:
    if mechanism.name != _TUNED:
        raise refusal("extra_forbidden", ["tune"], f'"tune" is for {_TUNED}, and {mechanism.name} has no scores.')
    if not is_tunable(market):
        msg = "Tuned scores would not suit a market with a `tier`, a `curve` or `groups`. Leave those out, or `tune`."
        raise refusal("untunable", ["tune"], msg)


def tuned(mechanism: Mechanism, market: Any, margin: float) -> Any:
    """The market with the scores that the tuner finds, in place of any that it gave."""
    draws, bidders = Draws(market.seed_or_fresh()), market.bidders
    forecasts = {"id": bidders.ids, "values": bidders.column("values")}
    for name in ("budget", "roi"):
        guess = bidders.floats(name) * (1 + margin * (2 * draws.uniforms(f"guessed {name}", len(bidders)) - 1))
        ends = np.outer(guess, [1 - margin, 1 + margin])
        ends = np.where(ends > 0, np.clip(ends, SMALLEST, LARGEST), 0)
        forecasts[name] = [{"low": low, "high": high} for low, high in ends.tolist()]
    request = {"bidders": Columns(forecasts), "family": market.family, "queries": market.queries}
    if market.items is not None:
        request["items"] = Columns({"id": market.items.ids, "supply": market.supply.astype(np.float64)})
    design: Any = mechanism.design(request)
    scores = {name: np.array([getattr(row, name) for row in design.bidders], float) for name in ("weight", "spread")}
    return market.model_copy(update={"beta": design.beta, "bidders": bidders.with_numbers(scores)})
