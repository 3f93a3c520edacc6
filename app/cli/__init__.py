"""The `clearbid` command. Imports wait until they are needed, so that `--help` is instant."""

import argparse
import os
import sys
from io import BufferedReader

from app.cli import serve


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    # No product of matrices here is large, and idle BLAS threads cost memory in every process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        if options.command == "serve":
            serve.execute(parser, options)
        else:
            sys.exit(_solve(parser, options))
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:  # As after `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("clearbid", description="Clears advertising auctions.", allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True)
    serve.add_arguments(commands.add_parser("serve", help="start the HTTP service", allow_abbrev=False))
    run = commands.add_parser("run", help="clear a JSON request or a JSON Lines log", allow_abbrev=False)
    audit = commands.add_parser("audit", help="check a request's outcome and search for lies", allow_abbrev=False)
    for command in (run, audit):
        command.add_argument("mechanism", metavar="MECHANISM")
        command.add_argument("file", metavar="FILE", help="- is standard input")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    return parser


def _solve(parser: argparse.ArgumentParser, options: argparse.Namespace) -> int:
    """The exit status: 1 if any request was refused."""
    from app.cli import run as offline
    from app.workers import jobs
    from mechanisms.catalogue import find

    try:
        find(options.mechanism)
        source: BufferedReader = open(0 if options.file == "-" else options.file, "rb")  # noqa: SIM115
    except LookupError as error:
        parser.error(str(error))
    except OSError as error:
        parser.error(f"cannot read {options.file}: {error.strerror}")
    with source:
        if options.command == "audit":
            answer = jobs.answer("audits", options.mechanism, source.read())
            sys.stdout.buffer.write(answer.body + b"\n")
            return int(answer.status != 200)
        failed = offline.run(options.mechanism, source, options.scheduler)
    if failed:
        print(f'clearbid: {failed:,} refused; see the lines that start with {{"line":', file=sys.stderr)
    return int(failed > 0)
