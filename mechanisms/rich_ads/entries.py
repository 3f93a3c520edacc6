"""The catalogue entries of the rich-ad auctions, and of video pods."""

from functools import partial

from mechanisms.core.entry import Mechanism
from mechanisms.core.guarantee import Condition, Guarantee
from mechanisms.core.serving.budgets import NO_BUDGETS, NO_FLOORS, NO_UNIT, UNPACED
from mechanisms.rich_ads import greedy, vcg
from mechanisms.rich_ads.market import GreedyMarket, RichAdsMarket
from mechanisms.rich_ads.page import PageDetails
from mechanisms.rich_ads.pods import auction as pod
from mechanisms.rich_ads.pods.market import PodMarket

_SOURCE = (
    "Aggarwal, Bhawalkar, Mehta, Mohan and Psomas, "
    "Simple Mechanisms for Welfare Maximization in Rich Advertising Auctions"
)
_EXAMPLE = {
    "space": 500,
    "bidders": [
        {
            "id": "acme",
            "bid": 2.5,
            "ads": [{"id": "text", "space": 100, "ctr": 0.04}, {"id": "image", "space": 180, "ctr": 0.06}],
        },
        {
            "id": "bolt",
            "bid": 1.8,
            "ads": [{"id": "text", "space": 120, "ctr": 0.05}, {"id": "video", "space": 260, "ctr": 0.09}],
        },
        {
            "id": "cora",
            "bid": 3.1,
            "ads": [{"id": "text", "space": 90, "ctr": 0.02}, {"id": "links", "space": 150, "ctr": 0.03}],
        },
        {"id": "dune", "bid": 0.9, "ads": [{"id": "text", "space": 110, "ctr": 0.08}]},
    ],
}
_POD_EXAMPLE = {
    "duration": 90,
    "max_ads": 4,
    "pricing": "second-price",
    "reserve": 5,
    "per": 1000,
    "bidders": [
        {"id": "acme", "bid": 28, "duration": 30, "labels": ["cars"], "place": "first"},
        {"id": "bolt", "bid": 24, "duration": 30, "labels": ["cars"]},
        {"id": "cora", "bid": 14, "duration": 15, "labels": ["banks"]},
        {"id": "dune", "bid": 11, "duration": 15, "labels": ["drinks"], "place": "first-or-last"},
        {"id": "echo", "bid": 19, "duration": 30, "labels": ["travel"]},
        {"id": "fern", "bid": 36, "duration": 60, "labels": ["films"]},
    ],
}
_guarantee = partial(
    Guarantee,
    budgets="every-draw",
    value="every-draw",
    public=["space", "ctr", "reserve", "category", "budget", "spent", "elapsed"],
)
_truthful = partial(_guarantee, truthful="every-draw", truthful_needs=[UNPACED])
_NO_FLOORS = Condition(NO_FLOORS, lambda market: not market.has_floors)
_AS_STATED: list[str] = [_NO_FLOORS, NO_BUDGETS, UNPACED, NO_UNIT]
_NO_CAP = Condition("`max_ads` is not below the number of bidders.", lambda m: m.inventory.most_ads == len(m.bidders))
_NO_CHOICE_CAPPED = Condition(
    "No bidder with several ads bids more than she has left: by hiding a small ad she could get a larger one.",
    lambda market: not market.caps_a_choice,
)
_NO_LIE = (
    "Within this one auction no other bid pays, and nor does hiding ads; with a `price_unit`, by more than two units "
    "per click. Across a day with a budget, a lower bid can pay."
)
_pod_guarantee = partial(
    _guarantee,
    public=["duration", "labels", "place", "priority", "reserve", "budget", "spent", "elapsed"],
    ratio=1,
    ratio_of="The sum of the bids shown, against the best break that `max_ads`, the labels and the places allow.",
    ratio_needs=[*_AS_STATED, Condition("All have the same `priority`.", lambda market: not market.has_priorities)],
)

ENTRIES = [
    Mechanism(
        name="rich-ads-vcg",
        summary="Ads of several sizes on one page: the best page, found exactly, with VCG prices.",
        source=_SOURCE,
        guarantees=[
            _truthful(
                when={},
                truthful_needs=[UNPACED, _NO_CHOICE_CAPPED],
                ratio=1,
                ratio_of="The welfare, against the best page that `max_ads` and the categories allow.",
                ratio_needs=_AS_STATED,
                note=_NO_LIE,
            )
        ],
        example=_EXAMPLE,
        request=RichAdsMarket,
        solve=vcg.clear,
        details=PageDetails,
        audit="rich-ads",
        work=vcg.work,
    ),
    Mechanism(
        name="rich-ads-greedy",
        summary="Ads of several sizes on one page: a greedy page at any scale, with Myerson or GSP prices.",
        source=_SOURCE,
        guarantees=[
            _guarantee(
                when={"pricing": "gsp"},
                truthful="no",
                ratio=None,
                note="A lower bid can pay, and no ratio is claimed. The paper's bound of a sixth of the best welfare "
                "is only for pure equilibria in which nobody bids above her value, with no floors, caps or budgets.",
            ),
            *(
                _truthful(
                    when={"rule": rule},
                    ratio=3,
                    ratio_of="The welfare on average over the rule's two branches, against the best page.",
                    ratio_needs=[_NO_CAP, *_AS_STATED],
                    note=_NO_LIE,
                )
                for rule in ("randomized", "paper")
            ),
            _truthful(when={}, ratio=None, note=_NO_LIE),
        ],
        example=_EXAMPLE,
        request=GreedyMarket,
        solve=greedy.clear,
        details=greedy.GreedyDetails,
        audit="rich-ads",
        work=greedy.work,
        branches=greedy.branches,
    ),
    Mechanism(
        name="video-pod",
        summary="Ads of several lengths in one break: the best break that keeps the seller's rules, found exactly.",
        source=_SOURCE,
        guarantees=[
            _pod_guarantee(
                when={"pricing": "second-price"},
                truthful="every-draw",
                truthful_needs=[
                    UNPACED,
                    "Each bidder bids for herself alone, and values every place in the break alike.",
                ],
                note="Within this one auction no other bid pays; with a `price_unit`, by more than two units. A "
                "buyer with several bids can gain by lowering one that sets another's price. Across a day with a "
                "budget, a lower bid can pay.",
            ),
            _pod_guarantee(
                when={},
                truthful="no",
                note="A winner pays her bid, so a lower one can pay. The best break by the bids need not be the best "
                "by what it is truly worth.",
            ),
        ],
        example=_POD_EXAMPLE,
        request=PodMarket,
        solve=pod.clear,
        details=pod.PodDetails,
        audit="video-pod",
        work=pod.work,
    ),
]
