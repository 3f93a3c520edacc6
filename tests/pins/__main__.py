"""Adds the pins that are missing, and changes none."""

import json

import mechanisms
from benchmarks.whole_calls import MARKETS
from mechanisms.catalogue import CATALOGUE
from tests.pins import REPLAYS, SURFACE, replays, surface
from tests.support import option_sets


def requests(name):
    """The example under every option, and a larger market, whose LPs have more optima to choose from."""
    for seed, options in enumerate(option_sets(name)):
        yield (
            CATALOGUE[name].example | options | {"seed": seed, "benchmark": True, "ties": ("order", "random")[seed % 2]}
        )
    if name in MARKETS and not name.startswith(("autobid", "knapsack", "clinching-")):
        yield MARKETS[name][2](4) | {"seed": 2**53 - 1, "ties": "random"}


known = [(pin["mechanism"], pin["request"]) for pin in replays()]
with REPLAYS.open("a") as pins:
    for name in CATALOGUE:
        for request in (request for request in requests(name) if (name, request) not in known):
            pin = {"mechanism": name, "request": request, "outcome": mechanisms.run(name, request).to_dict()}
            print(json.dumps(pin, separators=(",", ":")), file=pins)
SURFACE.write_text("\n".join(sorted(surface() | set(SURFACE.read_text().splitlines()))) + "\n")
