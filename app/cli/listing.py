"""`clearbid list`."""

import argparse
import shutil
import sys
import textwrap

from mechanisms.advising.designers import DESIGNERS
from mechanisms.catalogue import CATALOGUE
from mechanisms.tables import table_fields


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "GET /mechanisms on the service also has their guarantees, and an example of each."


def execute(parser: argparse.ArgumentParser, options: argparse.Namespace) -> int:
    indent = max(map(len, CATALOGUE)) + 2
    width = max(shutil.get_terminal_size().columns, indent + 40) if sys.stdout.isatty() else sys.maxsize
    for name, entry in CATALOGUE.items():
        about = f"{entry.summary} Tables: {', '.join(table_fields(entry.request))}."
        about += " Has a design." if name in DESIGNERS else ""
        print(textwrap.fill(about, width, initial_indent=name.ljust(indent), subsequent_indent=" " * indent))
    return 0
