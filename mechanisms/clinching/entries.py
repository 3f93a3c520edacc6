"""The catalogue entries of the clinching auctions."""

from functools import partial

from mechanisms.clinching import interests, slots
from mechanisms.clinching.market import InterestMarket, SlotMarket
from mechanisms.clinching.pages import SlotAllocation
from mechanisms.core.entry import Mechanism
from mechanisms.core.guarantee import Guarantee

_SOURCE = (
    "Colini-Baldeschi, Henzinger, Leonardi and Starnberger, On Multiple Keyword Sponsored Search Auctions with Budgets"
)
_guarantee = partial(Guarantee, budgets="every-draw", ratio=None)
_slots_guarantee = partial(
    _guarantee,
    truthful_needs=[
        "Her value per click is a price on the clock. If it lies between two, a lie can gain her, on each click, "
        "what the clock rounds off it.",
        "`price_step` is not chosen by looking at the bids.",
    ],
    public=["budget", "max_slots"],
)
_PARETO = "no other outcome is better for a bidder or the seller and worse for none"
_SELLER = "The seller counts as valuing what she keeps at the reserve"
_SLOTS_NOTE = (
    f"Truthful in the bid only. Pareto optimal for the bids as rounded down to the clock: {_PARETO}. "
    f"{_SELLER}, rounded up to the clock."
)

ENTRIES = [
    Mechanism(
        name="clinching",
        summary="Ranked slots on many keywords, sold per click on a rising clock to bidders with budgets.",
        source=_SOURCE,
        guarantees=[
            _slots_guarantee(when={"divisible": True}, truthful="every-draw", value="every-draw", note=_SLOTS_NOTE),
            _slots_guarantee(
                when={"divisible": False},
                truthful="in-expectation",
                value="on-average",
                note=f"{_SLOTS_NOTE} All of this is on average over the pages drawn.",
            ),
        ],
        example={
            "slots": [{"id": "top", "ctr": 0.3}, {"id": "side", "ctr": 0.1}],
            "keywords": [{"id": "shoes", "searches": 600}, {"id": "boots", "searches": 400}],
            "bidders": [
                {"id": "acme", "bid": 2.5, "budget": 150},
                {"id": "bolt", "bid": 2, "budget": 200},
                {"id": "cora", "bid": 1.4, "budget": 120},
                {"id": "dune", "bid": 0.6, "budget": 300},
            ],
        },
        request=SlotMarket,
        solve=slots.clear,
        details=slots.ClinchingDetails,
        audit="clinching",
        allocation=SlotAllocation,
        work=slots.work,
    ),
    Mechanism(
        name="clinching-combinatorial",
        summary="Identical slots on keywords, sold on a rising clock to budgeted bidders who each want only some.",
        source=_SOURCE,
        guarantees=[
            _guarantee(
                when={},
                truthful="every-draw",
                value="every-draw",
                public=["budget", "keywords"],
                note=f"Truthful in the bid only. Pareto optimal: {_PARETO}. {_SELLER}.",
            )
        ],
        example={
            "keywords": [{"id": "shoes", "slots": 2}, {"id": "boots"}, {"id": "socks", "slots": 2}],
            "bidders": [
                {"id": "acme", "bid": 5, "budget": 3, "keywords": ["shoes", "boots"]},
                {"id": "bolt", "bid": 4, "budget": 6, "keywords": ["shoes", "boots", "socks"]},
                {"id": "cora", "bid": 2, "budget": 9, "keywords": ["shoes", "socks"]},
                {"id": "dune", "bid": 1, "budget": 2, "keywords": ["socks"]},
            ],
        },
        request=InterestMarket,
        solve=interests.clear,
        details=interests.InterestDetails,
        audit="interests",
        work=interests.work,
    ),
]
