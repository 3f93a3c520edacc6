"""Every design by its mechanism's name: the catalogue's, and the floors that need comparisons to be found."""

from dataclasses import replace

from mechanisms import tables
from mechanisms.advising import logged
from mechanisms.advising.design import FloorsDesign, FloorsRequest, design_floors, summarised
from mechanisms.advising.traffic import STREAM
from mechanisms.catalogue import CATALOGUE, find
from mechanisms.core.entry import Designer
from mechanisms.core.reply.outcome import Design
from mechanisms.core.request.validation import validate

_FLOORS = Designer(
    request=FloorsRequest,
    reply=FloorsDesign,
    solve=design_floors,
    example={
        "items": [
            {"id": "shoes", "supply": 120, "segment": "footwear"},
            {"id": "boots", "supply": 80, "segment": "footwear"},
            {"id": "watches", "supply": 100, "segment": "jewellery"},
        ],
        "bidders": [
            {"id": "acme", "budget": 600, "values": {"shoes": 2, "boots": 1.6, "watches": 1}},
            {"id": "bolt", "budget": 600, "values": {"shoes": 0.9, "watches": 6}},
            {"id": "cora", "budget": 100, "values": {"shoes": 0.8, "boots": 1.2}},
        ],
        "price_unit": 0.01,
        "seed": 1,
    },
)
DESIGNERS = {STREAM.name: _FLOORS} | {name: entry.designer for name, entry in CATALOGUE.items() if entry.designer}


def find_designer(name: str) -> Designer:
    if find(name).name not in DESIGNERS:
        raise LookupError(f"{name} needs no design. These have one: {', '.join(DESIGNERS)}.")
    return DESIGNERS[name]


def design(name: str, request: object) -> Design:
    """The request may hold tables, and the warnings of their reading come first."""
    designer = find_designer(name)
    built = tables.build(designer.request, request)
    with built.locating():
        market = validate(designer.request, built.request)
        found = designer.solve(market)
    found = replace(found, mechanism=name, version=market.release, warnings=built.warnings_with(found.warnings))
    if isinstance(found, FloorsDesign) and isinstance(market, FloorsRequest) and built.is_log and not market.logged:
        return summarised(replace(found, warnings=[*found.warnings, logged.bids_as_values()]))
    return found
