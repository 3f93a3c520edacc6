"""`clearbid audit`."""

import argparse

from app.cli import flags, single


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_mechanism(parser)
    flags.add_request(parser)


def execute(parser: argparse.ArgumentParser, options: argparse.Namespace) -> int:
    return single.solve(parser, options, "audits")
