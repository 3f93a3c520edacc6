"""The catalogue entries of the auto-bidding auctions."""

from functools import partial
from typing import Any

from mechanisms.autobidding import rank_score, repeated
from mechanisms.autobidding.market import ForecastMarket, RankScoreMarket, RepeatedMarket
from mechanisms.autobidding.report import work
from mechanisms.autobidding.tuner.design import RankScoreDesign, design
from mechanisms.autobidding.tuner.guessed import TUNER
from mechanisms.core.entry import Designer, Mechanism
from mechanisms.core.guarantee import Guarantee
from mechanisms.core.numeric.decimals import tidy_beside

_SOURCE = "Xing, Zhang, Zheng, Yu, Xu, Wu and Chen, Truthful Auctions for Automated Bidding in Online Advertising"
_guarantee = partial(Guarantee, budgets="every-draw", ratio=None)
_auction = partial(
    Mechanism,
    source=_SOURCE,
    audit="autobidding",
    sells_like="position-stream",
    fill=lambda details: tidy_beside(1 - details.unsold_share, 1.0),
)
_rank_guarantee = partial(
    _guarantee,
    truthful_needs=[
        "A bidder wants the most value within her budget and ROI, and gains nothing by paying less.",
        "No report, in this auction or an earlier one, moves `beta`, or a `curve`, `weight`, `spread`, `group` "
        "or `tier`.",
        "The whole period of her budget is cleared in one call. Over a call for each query, with the budget that is "
        "left, a lie can pay.",
    ],
    public=["values", "tier"],
)
_RANK_NOTE = "No other budget or ROI wins her more value within her true ones. No share of the best revenue is proven."
_WHOLE_NOTE = f"{_RANK_NOTE} Her payment does not follow the draw of whole items, so her ROI holds only on average."
_EXAMPLE: dict[str, Any] = {
    "items": [{"id": name} for name in ("morning", "noon", "afternoon", "evening", "night")],
    "bidders": [
        {"id": "acme", "budget": 4, "roi": 2, "values": [4, 3, 4, 6, 1]},
        {"id": "bolt", "budget": 6, "roi": 1.5, "values": [1, 4, 2, 4, 2]},
        {"id": "cora", "budget": 2, "roi": 1.2, "values": [2, 1, 3, 1, 3]},
    ],
}
_FORECASTS = _EXAMPLE | {
    "bidders": [
        bidder
        | {key: {"low": round(bidder[key] * 0.9, 2), "high": round(bidder[key] * 1.1, 2)} for key in ("budget", "roi")}
        for bidder in _EXAMPLE["bidders"]
    ]
}


def _repeated(price: str, summary: str) -> Mechanism:
    note = "Another ROI can pay. It is here as a baseline."
    return _auction(
        name=f"autobid-{price}-price",
        summary=summary,
        guarantees=[_guarantee(when={}, truthful="no", value="within-roi", note=note)],
        example=_EXAMPLE,
        request=RepeatedMarket,
        solve=partial(repeated.clear, second_price=price == "second"),
        details=repeated.RepeatedDetails,
        work=work,
        responds_under={"pricing": "gsp" if price == "second" else "first-price", "pacing": "none"},
    )


ENTRIES = [
    _auction(
        name="autobid-rank-score",
        summary="Impressions for automated bidders with a budget and a target ROI, truthful in both.",
        guarantees=[
            _rank_guarantee(when={"divisible": True}, truthful="every-draw", value="within-roi", note=_RANK_NOTE),
            _rank_guarantee(
                when={"divisible": False}, truthful="in-expectation", value="within-roi-on-average", note=_WHOLE_NOTE
            ),
        ],
        example=_EXAMPLE,
        request=RankScoreMarket,
        solve=rank_score.clear,
        details=rank_score.RankScoreDetails,
        work=rank_score.rank_score_work,
        truthful_for="value",
        tuner=TUNER,
        designer=Designer(request=ForecastMarket, reply=RankScoreDesign, solve=design, example=_FORECASTS),
    ),
    _repeated("first", "A first-price auction for each impression, with bids of value / ROI. Not truthful."),
    _repeated("second", "A second-price auction for each impression, with bids of value / ROI. Not truthful."),
]
