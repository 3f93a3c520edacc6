"""What `sequential-second-price` promises: Theorem B.3, and with one item the truthfulness of a second price."""

from mechanisms.bayesian.claims import RIGHT_PRIORS
from mechanisms.core.guarantee import Condition, Guarantee

RATIO = 10.88
"""4e, rounded up."""

GUARANTEES = [
    Guarantee(
        when={"variant": variant},
        truthful="every-draw",
        truthful_needs=[Condition("Only one item is for sale.", lambda market: len(market.items) <= 1)],
        public=["priors", "the number of bidders"],
        budgets="no-budgets",
        value="every-draw",
        ratio=RATIO,
        ratio_of="Revenue, on average over the priors and the reserves, against the best second-price auctions in "
        "turn, with any order and reserves. Another kind of auction may earn more than those.",
        ratio_needs=[
            Condition("There are two or more bidders.", lambda market: len(market.bidders) > 1),
            "Bidders bid their values.",
            RIGHT_PRIORS,
            "A bidder's values for different items are independent too, and she learns each only when it comes up.",
        ],
        note=f"With several items it is not truthful: a winner leaves, so waiting for a later one can pay. {waiting}",
    )
    for variant, waiting in (
        ("improved", "Where the ratio holds, it also limits how many times more she gains by that, on average."),
        ("tuned", "Nothing limits how much."),
        ("full", "Nothing limits how much."),
    )
]
