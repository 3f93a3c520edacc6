"""The `clearbid` command. A command's module has `add_arguments` and `execute`, and is imported only if it runs."""

import argparse
import contextlib
import importlib
import os
import sys
from typing import NoReturn

from app.workers.starting import loading_for_good, watch_for_compiling

COMMANDS = {
    "run": ("run", "clear an auction, or a JSON Lines batch of them"),
    "compare": ("compare", "clear one market in several ways"),
    "audit": ("audit", "check a request's outcome and search for lies"),
    "design": ("design", "work out what the seller sets before any bid"),
    "list": ("listing", "list the mechanisms"),
    "serve": ("serve", "start the HTTP service"),
}


def main() -> None:
    # No product of matrices here is large, and idle BLAS threads cost memory in every process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        if sys.argv[1:] and sys.argv[1] in COMMANDS:
            _prepare_process(COMMANDS[sys.argv[1]][0])
        status = execute(sys.argv[1:])
        sys.stdout.flush()
        sys.exit(status)
    except KeyboardInterrupt:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(130)  # An orderly exit would wait for kernels that other threads are in, which cannot be stopped.
    except BrokenPipeError:  # As after `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)


def _prepare_process(module: str) -> None:
    with loading_for_good():
        importlib.import_module(f"{__name__}.{module}")
    if module != "serve":  # It has its own log and signals.
        watch_for_compiling()


def execute(arguments: list[str]) -> int:
    """The exit status: 1 if a request was refused."""
    if not arguments or arguments[0] not in COMMANDS:
        _without_a_command(arguments)
    module, about = COMMANDS[arguments[0]]
    command = importlib.import_module(f"{__name__}.{module}")
    parser = argparse.ArgumentParser(f"clearbid {arguments[0]}", allow_abbrev=False)
    parser.description = f"{about[0].upper()}{about[1:]}."
    command.add_arguments(parser)
    # Unlike argparse's subcommands, this finds an optional FILE after flags too.
    options, unknown = parser.parse_known_intermixed_args(arguments[1:])
    if unknown:
        advice = ". A request's fields are given as --set FIELD=VALUE" if hasattr(options, "set") else ""
        if all(map(os.path.exists, unknown)):
            advice = ". For a table in several files, give their folder, put the pattern in quotes, or repeat the flag"
        parser.error(f"unrecognized arguments: {' '.join(unknown)}{advice}")
    return command.execute(parser, options)


def _without_a_command(arguments: list[str]) -> NoReturn:
    """Gives help, the version or an error."""
    from app.cli.flags import name_mechanisms
    from mechanisms import __version__
    from mechanisms.catalogue import CATALOGUE

    parser = argparse.ArgumentParser("clearbid", description="Clears advertising auctions.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"clearbid {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (_, about) in COMMANDS.items():
        commands.add_parser(name, help=about)
    name_mechanisms(parser, CATALOGUE)
    parser.parse_args(arguments)
    parser.error("the command comes first")
