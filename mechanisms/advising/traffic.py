"""A stream and what is made from it: its halves, and the values behind its bids. Each is made once, for all runs."""

from dataclasses import dataclass, field
from typing import Any

from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.request.fields import MAX_SEED
from mechanisms.core.response import Goal, Inferred
from mechanisms.position.response.search import RESPONDER
from mechanisms.position.stream_market import StreamMarket

STREAM = CATALOGUE["position-stream"]


@dataclass
class Traffic:
    """Threads share one with no lock: at worst two of them work out the same thing."""

    market: StreamMarket
    """Under today's rules, with the bids as they were sent, and with a seed."""
    logged: bool
    _made: dict[tuple[str, object], Any] = field(default_factory=dict)

    @property
    def draws(self) -> Draws:
        return Draws(self.market.seed_or_fresh())

    def halves(self, split: int) -> tuple["Traffic", "Traffic"]:
        """Each has a seed of its own, so that the margin also counts the luck of ties and of the response."""
        if (key := ("halves", split)) not in self._made:
            seeds = [self.draws.key(f"split {split} {part}") % MAX_SEED for part in ("cut", "first", "second")]
            halves = zip(self.market.halves(Draws(seeds[0])), seeds[1:], strict=True)
            seeded = (half.model_copy(update={"seed": seed}) for half, seed in halves)
            self._made[key] = tuple(Traffic(half, self.logged) for half in seeded)
        return self._made[key]

    def inferred(self, goal: Goal) -> Inferred:
        if (key := ("inferred", goal)) not in self._made:
            self._made[key] = RESPONDER.infer(self.market, self.draws, goal)
        return self._made[key]

    def at_values(self, goal: Goal | None) -> StreamMarket:
        """The market from which bidders with this goal respond."""
        if not (self.logged and goal):
            return self.market
        if (key := ("at values", goal)) not in self._made:
            self._made[key] = self.market.with_values(self.inferred(goal).values)
        return self._made[key]
