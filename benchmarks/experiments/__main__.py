"""`make experiments` prints each paper's figures, and draws the plots of the manual."""

import argparse

from benchmarks.experiments import autobidding, rich_ads


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.experiments")
    parser.add_argument("paper", nargs="?", choices=["rich_ads", "autobidding"], help="both by default")
    parser.add_argument("--runs", type=int, default=5, help="auto-bidding markets for each point [5]; the paper has 50")
    options = parser.parse_args()
    if options.paper != "autobidding":
        rich_ads.run()
    if options.paper != "rich_ads":
        autobidding.run(options.runs)


if __name__ == "__main__":
    main()
