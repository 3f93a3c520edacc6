"""The catalogue entries of the clinching auctions."""

from functools import partial

from mechanisms.clinching import interests, slots
from mechanisms.clinching.market import InterestMarket, SlotMarket
from mechanisms.core.entry import Mechanism
from mechanisms.core.guarantee import Guarantee

_SOURCE = (
    "Colini-Baldeschi, Henzinger, Leonardi and Starnberger, On Multiple Keyword Sponsored Search Auctions with Budgets"
)
_guarantee = partial(Guarantee, budgets="every-draw", ratio=None)
_SLOTS_NOTE = (
    "Pareto optimal. Truthful in the bid only: exactly for values in whole price steps, and otherwise within one step "
    "per click. Budgets and `max_slots` are public, and a lie about them can pay."
)

ENTRIES = [
    Mechanism(
        name="clinching",
        summary="Ranked slots on many keywords, sold per click on a rising clock to bidders with budgets.",
        source=_SOURCE,
        guarantees=[
            _guarantee(when={"divisible": True}, truthful="every-draw", value="every-draw", note=_SLOTS_NOTE),
            _guarantee(when={"divisible": False}, truthful="in-expectation", value="on-average", note=_SLOTS_NOTE),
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
        allocation=slots.SlotAllocation,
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
                note="Pareto optimal. Truthful in the bid only: budgets and keywords are public, and a lie about them "
                "can pay.",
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
