"""The catalogue entries of the position auction."""

from functools import partial

from mechanisms.core.entry import Mechanism
from mechanisms.core.guarantee import Condition, Guarantee
from mechanisms.core.serving.budgets import NO_BUDGETS, NO_FLOORS, NO_UNIT, UNPACED
from mechanisms.position import auction, stream
from mechanisms.position.market import PositionMarket
from mechanisms.position.response.search import RESPONDER
from mechanisms.position.stream_market import StreamMarket

_SOURCE = "Edelman, Ostrovsky and Schwarz, Internet Advertising and the Generalized Second-Price Auction"
_RULES = ["quality", "reserve", "priority", "advertiser", "category", "campaign"]
_live = partial(Guarantee, budgets="every-draw", value="every-draw", public=[*_RULES, "budget", "spent", "elapsed"])
_NO_ADVERTISERS = Condition("No bidder has an `advertiser`.", lambda market: not market.bidders.has("advertiser"))
_ONE_TIER = Condition(
    "No bidder has a `priority` or a `category`.",
    lambda market: not (market.bidders.floats("priority").any() or market.bidders.has("category")),
)
_NO_CAMPAIGNS = Condition("No bidder has a `campaign`.", lambda market: not market.has_campaigns)
_PLAIN_CAMPAIGNS = Condition(
    "Campaigns, if there are any, meet no floor, budget, `price_unit`, `priority` or `category`.",
    lambda market: (
        not market.has_campaigns or all(need.holds(market) for need in (NO_FLOORS, NO_BUDGETS, NO_UNIT, _ONE_TIER))
    ),
)
_ONE_SLOT = Condition("At most one slot can be clicked.", lambda market: len(market.page[1]) <= 1)
_NO_INCREMENT = Condition("There is no `increment`.", lambda market: not market.increment)
_TRUTHFUL: list[str] = [UNPACED, _NO_ADVERTISERS, _PLAIN_CAMPAIGNS]
_EFFICIENT: list[str] = [NO_FLOORS, NO_BUDGETS, UNPACED, NO_UNIT, _NO_ADVERTISERS, _ONE_TIER, _NO_CAMPAIGNS]
_BEST_WELFARE = "The welfare, against the best assignment of bidders to slots."
_WITHIN_ONE_AUCTION = (
    "No other bid pays within this one auction; with a `price_unit`, by more than two units per click. A campaign is "
    "judged by its total. Across a day with a budget, a lower bid can pay."
)

ENTRIES = [
    Mechanism(
        name="position",
        summary="Ranked ad slots on one page view, sold per click: GSP, VCG or first price, with budgets and floors.",
        source=_SOURCE,
        guarantees=[
            _live(
                when={"pricing": "vcg"},
                truthful="every-draw",
                truthful_needs=_TRUTHFUL,
                ratio=1,
                ratio_of=_BEST_WELFARE,
                ratio_needs=_EFFICIENT,
                note=_WITHIN_ONE_AUCTION,
            ),
            _live(
                when={"pricing": "gsp"},
                truthful="every-draw",
                truthful_needs=[_ONE_SLOT, _NO_INCREMENT, *_TRUTHFUL],
                ratio=None,
                note=f"With several slots a lower bid can pay. With one, GSP is VCG. {_WITHIN_ONE_AUCTION}",
            ),
            _live(when={}, truthful="no", ratio=None, note="Under a first price a lower bid pays."),
        ],
        example={
            "slots": [{"id": "top", "ctr": 0.2}, {"id": "middle", "ctr": 0.15}, {"id": "side", "ctr": 0.05}],
            "bidders": [
                {"id": "acme", "bid": 5},
                {"id": "bolt", "bid": 4, "quality": 1.1},
                {"id": "cora", "bid": 2},
                {"id": "dune", "bid": 1},
            ],
            "reserve": 0.5,
        },
        request=PositionMarket,
        solve=auction.clear,
        details=auction.PositionDetails,
        audit="position",
        work=lambda market: 1_000 * (len(market.bidders) + len(market.slots)) + 5 * market.campaign_steps,
        # Any more clicks would cost her more than they are worth.
        value_bidders_stay=lambda market: market.pricing != "vcg",
    ),
    Mechanism(
        name="position-stream",
        summary="A whole period's queries: a position auction for each, with budgets running down and paced.",
        source=f"{_SOURCE}; Mehta, Saberi, Vazirani and Vazirani, AdWords and Generalized Online Matching",
        guarantees=[
            Guarantee(
                when={},
                truthful="no",
                public=[*_RULES, "qualities"],
                budgets="every-draw",
                value="within-roi",
                ratio=None,
                note="A lower bid can make a budget buy more, under any pricing. Bidders are taken to bid as sent.",
            )
        ],
        example={
            "items": [{"id": "shoes", "supply": 120}, {"id": "boots", "supply": 80}],
            "slots": [{"id": "top", "ctr": 0.2}, {"id": "side", "ctr": 0.1}],
            "bidders": [
                {"id": "acme", "budget": 25, "values": {"shoes": 2, "boots": 1.6}},
                {"id": "bolt", "budget": 12, "values": {"shoes": 1.5}},
                {"id": "cora", "budget": 20, "values": {"shoes": 0.8, "boots": 1.2}},
            ],
            "reserve": 0.25,
        },
        request=StreamMarket,
        solve=stream.clear,
        details=stream.StreamDetails,
        audit="position-stream",
        work=stream.work,
        responder=RESPONDER,
        fill=lambda details: details.fill,
    ),
]
