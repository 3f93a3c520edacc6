"""`clearbid design`."""

import argparse

from app.cli import advice, flags
from mechanisms.advising.designers import DESIGNERS, find_designer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_mechanism(parser, DESIGNERS, find_designer)
    flags.add_request(parser)
    advice.add_flags(parser.add_argument_group("for the floors of position-stream"), "profit", usual_splits=5)


def execute(parser: argparse.ArgumentParser, options: argparse.Namespace) -> int:
    if options.scheduler and "splits" not in DESIGNERS[options.mechanism].request.model_fields:
        parser.error(f"--scheduler has nothing to spread in the design of {options.mechanism}")
    return advice.solve(parser, options, "designs", {})
