"""What `clearbid compare` and `clearbid design` share: the flags about bidders and margins, and a cluster."""

import argparse
import contextlib
from typing import Any, get_args

import orjson

from app.cli import single
from app.jobs.answering import Route
from app.jobs.parts import Part
from mechanisms.core.response import Goal


def add_flags(group: argparse._ArgumentGroup, usual_goal: str, usual_splits: int) -> None:
    about = (
        "bidders adapt their bids to the rules, wanting the most value that they can pay for, the most profit, or to "
        f"spend their budgets with no bid above its worth [{usual_goal}]"
    )
    group.add_argument("--respond", choices=get_args(Goal), help=about)
    about = "the bids were made under the market's own rules, so infer the bidders' values from them"
    group.add_argument("--logged", action="store_const", const=True, help=about)
    about = f"cuts the traffic in halves N times, 2 to 20, to give each gain a margin [{usual_splits}]"
    group.add_argument("--splits", metavar="N", type=int, help=about)
    group.add_argument("--scheduler", metavar="ADDRESS", help="spreads the work over the Dask cluster at this address")


def solve(parser: argparse.ArgumentParser, options: argparse.Namespace, route: Route, own: dict[str, Any]) -> int:
    """`own` has the fields that the command's other flags give, with None for a flag that is left out."""
    fields = own | {name: getattr(options, name) for name in ("respond", "logged", "splits")}
    parts = [Part(name, orjson.dumps(given)) for name, given in fields.items() if given is not None]
    with contextlib.ExitStack() as stack:
        if options.scheduler:
            from app.cli.pools import spreading_over  # The solvers' modules are slow to import.

            stack.enter_context(spreading_over(options.scheduler))
        return single.solve(parser, options, route, parts)
