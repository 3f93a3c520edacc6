"""What a mechanism promises, and on which conditions. Every claim that Clearbid makes is one of these."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

Truthful = Literal["every-draw", "in-expectation", "bayesian", "no"]


class Condition(str):
    """A sentence about a request, such as "There is no reserve.", that can test a market for itself.

    An assumption that no request shows, such as that the priors are right, is a plain string beside these.
    """

    holds: Callable[[Any], bool]

    def __new__(cls, sentence: str, holds: Callable[[Any], bool]) -> Self:
        condition = super().__new__(cls, sentence)
        condition.holds = holds
        return condition

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)  # A copy is for a reply, which needs only the sentence.


@dataclass(frozen=True, kw_only=True)
class Guarantee:
    """What holds for a request whose options match `when`. Of a mechanism's guarantees, the first match applies."""

    when: dict[str, str | bool]
    """The options that this guarantee is for, with defaults filled in."""
    truthful: Truthful
    """No lie pays on any draw; or on average over the mechanism's lottery (`in-expectation`); or on average over
    that and the other bidders' priors (`bayesian`). `no` means that nothing is claimed."""
    truthful_needs: list[str] = field(default_factory=list)
    """The conditions of `truthful`."""
    public: list[str] = field(default_factory=list)
    """What the seller must know for herself: a bidder who could misstate it might gain."""
    budgets: Literal["every-draw", "no-budgets"]
    """Whether every payment stays within the bidder's budget, or the mechanism takes no budgets."""
    value: Literal["every-draw", "on-average", "within-roi", "within-roi-on-average"]
    """When a payment stays within the bidder's value. `within-roi` is within her value divided by her `roi`."""
    ratio: float | None
    """The result is at least the optimum divided by this. It is null where no constant is proven."""
    ratio_of: str = ""
    """What `ratio` compares with what."""
    ratio_needs: list[str] = field(default_factory=list)
    """The conditions of `ratio`."""
    note: str
    """Which lies are meant, and what else is promised."""
    broken: list[str] = field(default_factory=list)
    """For one request, the conditions that it breaks. What rested on them is withdrawn above."""

    def matches(self, market: Any) -> bool:
        return all(getattr(market, option) == value for option, value in self.when.items())

    def applied_to(self, market: Any) -> "Guarantee":
        """What is left of this guarantee for one market."""
        untruthful, unbounded = _broken(self.truthful_needs, market), _broken(self.ratio_needs, market)
        return replace(
            self,
            truthful="no" if untruthful else self.truthful,
            ratio=None if unbounded else self.ratio,
            broken=list(dict.fromkeys(untruthful + unbounded)),
        )


def _broken(needs: list[str], market: Any) -> list[str]:
    return [str(need) for need in needs if isinstance(need, Condition) and not need.holds(market)]
