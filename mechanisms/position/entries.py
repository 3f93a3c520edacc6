"""The catalogue entry of the position auction."""

from mechanisms.core.entry import Mechanism
from mechanisms.core.guarantee import Guarantee
from mechanisms.position import auction
from mechanisms.position.market import PositionMarket

ENTRIES = [
    Mechanism(
        name="position",
        summary="Ranked ad slots sold per click, with no budgets: GSP, VCG or first price.",
        source="Edelman, Ostrovsky and Schwarz, Internet Advertising and the Generalized Second-Price Auction",
        guarantees=[
            Guarantee(
                when={"pricing": "vcg"},
                truthful="every-draw",
                budgets="no-budgets",
                value="every-draw",
                ratio=1,
                note="No other bid pays. The welfare is the best possible among bids that meet the reserve.",
            ),
            Guarantee(
                when={},
                truthful="no",
                budgets="no-budgets",
                value="every-draw",
                ratio=None,
                note="Under GSP and first price a lower bid can pay. The slots go to the best bids as reported.",
            ),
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
        work=lambda market: 1_000 * (len(market.bidders) + len(market.slots)),
    )
]
