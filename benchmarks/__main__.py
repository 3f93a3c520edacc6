"""`python -m benchmarks [GROUP...]` prints the figures as a Markdown table."""

import argparse
import importlib

from mechanisms.core.numeric.jit import compile_kernels

GROUPS = [
    "position",
    "rich_ads",
    "video_pods",
    "clinching",
    "knapsack",
    "autobidding",
    "bayesian",
    "autobidding_bound",
    "tables",
    "comparing",
    "reading",
    "starting",
    "whole_calls",
    "service",
    "releases",
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; all by default")
    groups = parser.parse_args().groups or GROUPS
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(sorted(unknown))}")
    compile_kernels()
    print("| What | Measured | Target | Basis |\n| --- | --- | --- | --- |")
    for group in groups:
        for figure in importlib.import_module(f"benchmarks.{group}").figures():
            print(figure.row(), flush=True)


if __name__ == "__main__":
    main()
