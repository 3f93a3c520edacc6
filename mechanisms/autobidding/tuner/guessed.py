"""Rank scores that are tuned before a comparison's run, on forecasts that a seller might have made of this market."""

import numpy as np

from mechanisms.autobidding.market import ForecastMarket, RankScoreMarket
from mechanisms.autobidding.tuner.design import design
from mechanisms.core.entry import Tuner
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.request.columns import Columns
from mechanisms.core.request.fields import LARGEST, SMALLEST
from mechanisms.core.request.validation import validate


def _has_default_scores(market: RankScoreMarket) -> bool:
    if not {"beta", "curve"}.isdisjoint(market.model_fields_set):
        return False
    return not any(map(market.bidders.has, ("weight", "spread", "groups", "curve")))


def _obstacle(market: RankScoreMarket) -> str | None:
    if market.tiers is None and market.curves is None and not market.group_scores:
        return None
    return "Tuned scores would not suit a market with a `tier`, a `curve` or `groups`. Leave those out, or `tune`."


def _tuned(market: RankScoreMarket, margin: float) -> RankScoreMarket:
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
    found = design(validate(ForecastMarket, request))
    scores = {name: np.array([getattr(row, name) for row in found.bidders], float) for name in ("weight", "spread")}
    return market.model_copy(update={"beta": found.beta, "bidders": bidders.with_numbers(scores)})


TUNER = Tuner(has_default_scores=_has_default_scores, obstacle=_obstacle, tuned=_tuned)
