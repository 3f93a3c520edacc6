"""The catalogue entries of the Bayesian mechanisms."""

from functools import partial
from typing import Any

from mechanisms.bayesian.claims import RIGHT_PRIORS, no_bins
from mechanisms.bayesian.covering import auction as covering
from mechanisms.bayesian.covering.market import CoveringDesignRequest, CoveringMarket
from mechanisms.bayesian.lottery import auction as lottery
from mechanisms.bayesian.lottery.market import LotteryDesignRequest, LotteryMarket
from mechanisms.bayesian.market import REPORTS
from mechanisms.bayesian.posted_prices import auction as posted_prices
from mechanisms.bayesian.posted_prices import claims as posted_claims
from mechanisms.bayesian.posted_prices.market import PostedPricesDesignRequest, PostedPricesMarket
from mechanisms.bayesian.second_price import auction as second_price
from mechanisms.bayesian.second_price import claims as second_price_claims
from mechanisms.bayesian.second_price.market import ReservesDesignRequest, ReservesMarket
from mechanisms.core.entry import Designer, Mechanism
from mechanisms.core.guarantee import Guarantee

_SOURCE = "Goel, Gollapudi and Munagala, Budget-constrained Auctions with Heterogeneous Items"
_PUBLIC_BUDGET = "budget, unless it is given by type"
_lottery = partial(
    Guarantee,
    truthful="bayesian",
    truthful_needs=[
        RIGHT_PRIORS,
        "The other bidders report truthfully.",
        "A bidder wants the most value less payment on average, and knows neither the seed nor the others' reports.",
        "Where budgets are given by type, she never risks a charge above her true budget.",
    ],
    budgets="every-draw",
    value="on-average",
    ratio_of="The objective, on average over the priors and the lottery, against the best auction that is truthful "
    "and worth joining in the same sense, keeps to budgets and pays no bidder. It is revenue only with a "
    "`welfare_weight` of 0.",
    note="A bidder pays even when she draws nothing. On average over the lottery and the others' priors, no other "
    "type or bid pays. Misstating a budget that is not given by type can pay.",
)
_SEQUENTIAL = [
    _lottery(
        when={"variant": variant},
        public=[_PUBLIC_BUDGET, "max_items", "types"],
        ratio=ratio,
        ratio_needs=[RIGHT_PRIORS],
    )
    for variant, ratio in (("improved", 2), ("paper", 4), ("tuned", 2), ("full", 2))
]
_COVERS = [
    _lottery(
        when={"variant": variant},
        public=[_PUBLIC_BUDGET, "items", "audience", "prior", "types"],
        ratio=ratio,
        ratio_needs=[RIGHT_PRIORS, no_bins(lambda market: (bidder.prior for bidder in market.bidders))],
    )
    for variant, ratio in (("improved", 3.17), ("paper", 6.33), ("tuned", 3.17), ("full", 3.17))
]

_POSTED = {
    "items": [
        {"id": "banner", "prior": {"distribution": "uniform", "low": 2, "high": 10, "bins": 8}},
        {"id": "video", "prior": {"samples": [4, 6, 8, 10, 12, 14, 16, 18]}},
    ],
    "bidders": [
        {"id": "acme", "budget": 6, "values": {"banner": 9, "video": 14}},
        {"id": "bolt", "budget": 12, "values": {"banner": 8, "video": 18}},
        {
            "id": "cora",
            "budget": 5,
            "priors": {"banner": {"values": [3, 8], "probabilities": [0.5, 0.5]}},
            "values": {"banner": 8, "video": 9},
        },
    ],
}
_SECOND_PRICE = {
    "items": [
        {"id": "banner", "prior": {"distribution": "uniform", "low": 0, "high": 10}},
        {"id": "video", "prior": {"distribution": "exponential", "mean": 8}},
    ],
    "bidders": [
        {"id": "acme", "values": {"banner": 9, "video": 14}},
        {"id": "bolt", "values": {"banner": 7.5, "video": 11}},
        {"id": "cora", "values": {"banner": 4, "video": 9}},
    ],
}
_TYPES = [
    {"id": "brand", "probability": 0.5, "values": {"banner": 3, "video": 9}},
    {"id": "retail", "probability": 0.3, "values": {"banner": 6, "video": 4}},
    {"id": "browsing", "probability": 0.2, "values": {"banner": 1, "video": 1}},
]
_LOTTERY = {
    "items": [{"id": "banner"}, {"id": "video"}],
    "bidders": [
        {"id": "acme", "budget": 7, "types": _TYPES, "type": "retail"},
        {"id": "bolt", "budget": 10, "max_items": 2, "types": _TYPES, "type": "brand"},
    ],
}
_COVERING = {
    "audience": [{"id": "students", "size": 400}, {"id": "parents", "size": 600}],
    "items": [
        {"id": "breakfast", "reach": {"students": 0.1, "parents": 0.5}},
        {"id": "football", "reach": {"students": 0.6, "parents": 0.4}},
        {"id": "late-film", "reach": {"students": 0.5}},
    ],
    "bidders": [
        {"id": "acme", "budget": 250, "prior": {"values": [0.2, 0.4], "probabilities": [0.5, 0.5]}, "bid": 0.4},
        {
            "id": "bolt",
            "budget": 150,
            "prior": {"values": [0.1, 0.3, 0.5], "probabilities": [0.3, 0.4, 0.3]},
            "items": ["football", "late-film"],
            "bid": 0.5,
        },
    ],
}


def _without_reports(example: dict[str, Any]) -> dict[str, Any]:
    bidders = [{k: v for k, v in entry.items() if k not in REPORTS} for entry in example["bidders"]]
    return example | {"bidders": bidders}


ENTRIES = [
    Mechanism(
        name="posted-prices",
        summary="Take-it-or-leave-it prices, worked out from priors, for bidders with budgets.",
        source=_SOURCE,
        guarantees=posted_claims.GUARANTEES,
        example=_POSTED,
        request=PostedPricesMarket,
        solve=posted_prices.clear,
        details=posted_prices.PostedPricesDetails,
        audit="posted-prices",
        designer=Designer(
            request=PostedPricesDesignRequest,
            reply=posted_prices.PostedPricesDesign,
            solve=posted_prices.design,
            example=_without_reports(_POSTED),
        ),
    ),
    Mechanism(
        name="sequential-second-price",
        summary="Second-price auctions in turn, with reserves from priors, for bidders who want one item each.",
        source=_SOURCE,
        guarantees=second_price_claims.GUARANTEES,
        example=_SECOND_PRICE,
        request=ReservesMarket,
        solve=second_price.clear,
        details=second_price.SecondPriceDetails,
        audit="unit-demand",
        designer=Designer(
            request=ReservesDesignRequest,
            reply=second_price.ReservesDesign,
            solve=second_price.design,
            example=_without_reports(_SECOND_PRICE),
        ),
    ),
    Mechanism(
        name="sequential-lottery",
        summary="A menu of lotteries over items for bidders who come in known types. Losers pay too.",
        source=_SOURCE,
        guarantees=_SEQUENTIAL,
        example=_LOTTERY,
        request=LotteryMarket,
        solve=lottery.clear,
        details=lottery.LotteryDetails,
        audit="types",
        designer=Designer(
            request=LotteryDesignRequest,
            reply=lottery.LotteryDesign,
            solve=lottery.design,
            example=_without_reports(_LOTTERY),
        ),
    ),
    Mechanism(
        name="covering-lottery",
        summary="A menu of lotteries over slots with overlapping audiences, priced by people reached. Losers pay too.",
        source=_SOURCE,
        guarantees=_COVERS,
        example=_COVERING,
        request=CoveringMarket,
        solve=covering.clear,
        details=covering.CoveringDetails,
        audit="reach",
        designer=Designer(
            request=CoveringDesignRequest,
            reply=covering.CoveringDesign,
            solve=covering.design,
            example=_without_reports(_COVERING),
        ),
    ),
]
