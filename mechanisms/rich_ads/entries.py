"""The catalogue entries of the rich-ad auctions."""

from functools import partial

from mechanisms.core.entry import Mechanism
from mechanisms.core.guarantee import Guarantee
from mechanisms.rich_ads import greedy, vcg
from mechanisms.rich_ads.market import GreedyMarket, RichAdsMarket
from mechanisms.rich_ads.page import PageDetails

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
_guarantee = partial(Guarantee, budgets="no-budgets", value="every-draw")
_NO_LIE = "No other bid pays, and nor does hiding ads."

ENTRIES = [
    Mechanism(
        name="rich-ads-vcg",
        summary="Ads of several sizes on one page: the best page, found exactly, with VCG prices.",
        source=_SOURCE,
        guarantees=[_guarantee(when={}, truthful="every-draw", ratio=1, note=f"{_NO_LIE} The ratio needs no reserve.")],
        example=_EXAMPLE,
        request=RichAdsMarket,
        solve=vcg.clear,
        details=PageDetails,
        audit="rich-ads",
        work=vcg.work,
    ),
    Mechanism(
        name="rich-ads-greedy",
        summary="Ads of several sizes on one page: a near-best page at any scale, with Myerson or GSP prices.",
        source=_SOURCE,
        guarantees=[
            _guarantee(
                when={"pricing": "gsp"},
                truthful="no",
                ratio=None,
                note="A lower bid can pay. For the paper's rule, equilibria keep at least a sixth of the best welfare.",
            ),
            *(
                _guarantee(
                    when={"rule": rule},
                    truthful="every-draw",
                    ratio=3,
                    note=f"{_NO_LIE} The ratio is on average, with no `max_ads` and no reserve.",
                )
                for rule in ("randomized", "paper")
            ),
            _guarantee(when={}, truthful="every-draw", ratio=None, note=_NO_LIE),
        ],
        example=_EXAMPLE,
        request=GreedyMarket,
        solve=greedy.clear,
        details=greedy.GreedyDetails,
        audit="rich-ads",
        work=greedy.work,
    ),
]
