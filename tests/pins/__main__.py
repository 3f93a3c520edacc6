"""Adds the pins that are missing, and changes none."""

import json
from pathlib import Path

from benchmarks.whole_calls import MARKETS
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing.request import EXAMPLE
from tests.pins import REPLAYS, SURFACE, fields, replay, replays, surface
from tests.support import option_sets
from tests.test_cases import CASES


def missing(name, pinned):
    """The example under each option that has no pin, and a request for each field that has none."""
    if not pinned and name in MARKETS:  # A larger market has more ties, and its LPs more optima to choose from.
        yield MARKETS[name][2](4) | {"seed": 2**53 - 1, "ties": "random"}
    for seed, options in enumerate(option_sets(name)):
        if not any(options.items() <= request.items() for request in pinned):
            draws = {"seed": seed, "benchmark": True, "ties": ("order", "random")[seed % 2]}
            yield CATALOGUE[name].example | options | draws
    model, cases = CATALOGUE[name].request, [case.values[0] for case in CASES]
    worked = [
        case["request"] for case in cases if case["path"] == f"/auctions/{name}" and "status" not in case["expect"]
    ]
    listed = json.loads(Path(__file__).with_name("fields.json").read_text()).get(name, [])
    for request in [*listed, *worked, CATALOGUE[name].example | {"version": "0.1.0"}]:
        is_new_version = request.get("version") not in [None, *(each.get("version") for each in pinned)]
        if is_new_version or fields(model, request) - set().union(*(fields(model, each) for each in pinned)):
            yield {"seed": 1} | request


def add(name, request):
    pin = {"mechanism": name, "request": request}
    line = json.dumps(pin | {"outcome": replay(pin)}, separators=(",", ":"))
    with REPLAYS.open("a") as pins:
        print(line, file=pins)


for name in CATALOGUE:
    pinned = [pin["request"] for pin in replays() if pin["mechanism"] == name]
    for request in missing(name, pinned):
        add(name, request)
        pinned.append(request)
# Responding and tuned runs are estimates, and have no pins.
for changes in ({}, {"runs": EXAMPLE["runs"][:2], "sweep": {"reserve": [0, 1]}}, {"splits": 2}):
    request = EXAMPLE | changes
    if all(pin["mechanism"] or pin["request"].keys() != request.keys() for pin in replays()):
        add(None, request)
SURFACE.write_text("\n".join(sorted(surface() | set(SURFACE.read_text().splitlines()))) + "\n")
