"""`clearbid design`."""

import argparse

from app.cli import flags, single


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_mechanism(parser, with_design=True)
    flags.add_request(parser)


def execute(parser: argparse.ArgumentParser, options: argparse.Namespace) -> int:
    return single.solve(parser, options, "designs")
