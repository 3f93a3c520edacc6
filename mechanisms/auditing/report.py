"""An audit's reply."""

from dataclasses import dataclass
from typing import Any

from mechanisms.core.guarantee import Guarantee
from mechanisms.core.reply.outcome import Notice, Reply


@dataclass
class Check:
    """One property of the outcome, tested from the request and the reply alone."""

    name: str
    """Which property, such as `supply` or `budgets`."""
    passed: bool
    """Whether it holds."""
    detail: str
    """What holds, or the first counterexample."""


@dataclass
class Finding:
    """The best lie that was found for one bidder."""

    bidder: str
    """The bidder's id."""
    trials: int
    """How many lies were tried for her."""
    gain: float
    """What `misreport` adds to her true utility, or 0. It is exact unless it has a `standard_error`."""
    misreport: dict[str, Any] | None
    """Her whole entry with the lie in it, or null if no lie paid."""
    standard_error: float | None = None
    """The uncertainty of a gain that is averaged over seeds. A gain within four of these does not count."""
    forgiven: float = 0.0
    """The largest gain that did not count because the guarantee admits it, as one that comes of a price step."""
    bid_to_win: float | None = None
    """In `position`, `video-pod` and the rich-ad auctions, the least `bid` at which she is shown, with all else as it
    is. It is a multiple of `price_unit`, or else rounded up to six digits. Null if no bid would do."""


@dataclass
class Audit(Reply):
    """Checks of an outcome, and a search for lies. Finding none is evidence of truthfulness, not proof."""

    mechanism: str
    """The mechanism that was audited."""
    version: str
    """The release whose rules applied."""
    seed: int
    """Send it with the same request to replay this audit, or the auction."""
    manipulable: bool
    """Whether a lie was found that pays. False claims nothing of lies that were not tried."""
    summary: str
    """What was found, what was forgiven, and what was taken as public."""
    checks: list[Check]
    """The properties of the truthful outcome."""
    bidders: list[Finding]
    """A row for each bidder whose lies were searched."""
    warnings: list[Notice]
    """Says so if only part of the market was searched."""
    guarantee: Guarantee | None = None
    """What the mechanism promises for this request. No lie was tried about what it lists as `public`."""
