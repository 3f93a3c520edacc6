"""Section 5 of the auto-bidding paper, with plots for the docs."""

import collections
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

import mechanisms
from benchmarks.autobidding import (
    NAME,
    PAPER_RANGES,
    Request,
    forecast_of,
    near_forecasts,
    revenue_lp,
    symmetric,
    tuned,
)
from mechanisms.comparing.report import ClearedRun
from mechanisms.core.numeric.draws import luck
from mechanisms.position.wobble import ROWS_PER_ITEM, WOBBLE, wobbled

SIZES = range(200, 1601, 200)
CROWDS = (10, 20, 30, 40, 50, 60)
BETAS = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8)
MIXED_SIZES = (200, 1000, 1600)

_IMAGES = Path(__file__).parents[2] / "docs/images"
_LP, _WIDE, _NEAR = "LP bound", "Rank score, the paper's ranges", "Rank score, forecasts within 10%"

Result = dict[str, tuple[float, float]]
"""Revenue and fairness, by auction."""


def mixed(items: int, seed: int) -> tuple[Request, list[Request]]:
    """Eight groups of five: low or high in values, budget and ROI. Also returns each bidder's group as a forecast."""
    market, forecasts, rng = symmetric(items, seed), [], np.random.default_rng([items, seed, 1])
    for i, bidder in enumerate(market["bidders"]):
        value, budget, roi = 1 + i % 2, 20 + 60 * (i // 2 % 2), 1 + i // 4 % 2
        bidder["values"] = rng.uniform(value, value + 1, items).tolist()
        bidder |= {"budget": rng.uniform(budget, budget + 20), "roi": rng.uniform(roi, roi + 1)}
        forecasts.append({"budget": {"low": budget, "high": budget + 20}, "roi": {"low": roi, "high": roi + 1}})
    return market, forecasts


def _revenue_and_fairness(name: str, reported: Request, truth: Request) -> tuple[float, float]:
    outcome = mechanisms.run(name, reported)
    pairs = zip(outcome.payments, truth["bidders"], strict=True)
    return outcome.revenue, min(min(payment.value / bidder["roi"], bidder["budget"]) for payment, bidder in pairs)


def _responded(name: str, market: Request) -> tuple[float, float]:
    """A comparison gives the revenue. Fairness needs what each bidder wins, so the reply's bids are replayed."""
    (run,) = mechanisms.compare({"market": market, "respond": "value", "runs": [{"mechanism": name}]}).runs
    assert isinstance(run, ClearedRun) and run.response
    bidders, rows = market["bidders"], ROWS_PER_ITEM * np.arange(len(market["items"]))
    worth = np.array([bidder["values"] for bidder in bidders]) / [[bidder["roi"]] for bidder in bidders]
    replayed = []
    for i, (bidder, adapted) in enumerate(zip(bidders, run.response.bidders, strict=True)):
        stretch: Any = 1 + WOBBLE * luck(market["seed"], rows * len(bidders) + i) / 2.0**63  # type: ignore[arg-type]
        bids = worth[i] * [wobbled(adapted.multiplier, each) for each in stretch.tolist()]
        replayed.append({"id": i, "budget": bidder["budget"], "values": bids})
    pricing = "first-price" if "first" in name else "gsp"
    outcome = mechanisms.run("position-stream", {"bidders": replayed, "pricing": pricing, "pacing": "none"})
    assert math.isclose(outcome.revenue, run.revenue, rel_tol=1e-6)
    won = np.zeros(len(bidders))
    for row in outcome.allocations:
        won[int(row.bidder)] += worth[int(row.bidder), int(row.item)]
    return run.revenue, np.minimum(won, [bidder["budget"] for bidder in bidders]).min()


def _baselines(market: Request) -> Result:
    repeated = {f"{price.title()} price, bids adapted": f"autobid-{price}-price" for price in ("first", "second")}
    return {_LP: (revenue_lp(market), np.nan)} | {key: _responded(name, market) for key, name in repeated.items()}


def _symmetric(size: tuple[int, int], seed: int) -> Result:
    market = symmetric(size[1], seed, size[0])
    forecasts = {_WIDE: [PAPER_RANGES] * size[0], _NEAR: near_forecasts(market)}
    return _baselines(market) | {
        key: _revenue_and_fairness(NAME, tuned(market, forecast), market) for key, forecast in forecasts.items()
    }


def _beta(beta: float, seed: int) -> Result:
    market = symmetric(400, seed)
    return {"Rank score, equal weights": _revenue_and_fairness(NAME, market | {"beta": beta}, market)}


def _mixed(items: int, seed: int) -> Result:
    market, forecasts = mixed(items, seed)
    found = _baselines(market)
    for size in MIXED_SIZES:
        design = mechanisms.design(NAME, forecast_of(mixed(size, seed)[0], forecasts)).to_dict()
        scored = forecast_of(market, design["bidders"]) | {"beta": design["beta"]}
        found[f"Rank score, tuned on {size:,} items"] = _revenue_and_fairness(NAME, scored, market)
    return found


def _series(experiment: Callable[[Any, int], Result], points: list[Any], runs: int, label: str) -> dict[str, Any]:
    """For each auction, a table of points x (revenue, fairness), averaged over the runs."""
    jobs = [(point, seed) for point in points for seed in range(1, runs + 1)]
    found = collections.defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for result in tqdm(pool.map(experiment, *zip(*jobs, strict=True)), label, len(jobs)):
            for auction, figures in result.items():
                found[auction].append(figures)
    means = {auction: np.reshape(rows, (len(points), runs, 2)).mean(axis=1) for auction, rows in found.items()}
    print(f"\n{label}: revenue (fairness) at {points}")
    for auction, table in means.items():
        print(f"  {auction}: " + ", ".join(f"{revenue:.0f} ({fairness:.1f})" for revenue, fairness in table))
    return means


def _lines(axes: Any, xs: Any, means: dict[str, Any], column: int, title: str, xlabel: str) -> None:
    for auction, table in means.items():
        style = {"color": "grey", "linestyle": "--"} if auction == _LP else {"marker": "o", "markersize": 4}
        axes.plot(xs, table[:, column], label=auction, **style)
    axes.set(title=title, xlabel=xlabel, ylabel=("Revenue", "Fairness")[column])
    axes.set_ylim(bottom=0)


def run(runs: int) -> None:
    by_bidders = _series(_symmetric, [(count, 200) for count in CROWDS], runs, "Symmetric, by bidders")
    by_items = _series(_symmetric, [(40, items) for items in SIZES], runs, "Symmetric, by items")
    (by_beta,) = _series(_beta, list(BETAS), runs, "By beta").values()
    by_setting = _series(_mixed, list(MIXED_SIZES), runs, "Mixed")

    figure = Figure((10, 7.5), layout="constrained")
    axes = figure.subplots(2, 2).ravel()
    _lines(axes[0], CROWDS, by_bidders, 0, "200 items", "Bidders")
    _lines(axes[1], SIZES, by_items, 0, "40 bidders", "Items")
    _lines(axes[2], SIZES, by_items, 1, "40 bidders", "Items")
    axes[0].legend(frameon=False)
    axes[3].plot(*by_beta.T, marker="o", color="C2")
    axes[3].set(title="Beta, with equal weights on 400 items", xlabel="Revenue", ylabel="Fairness")
    axes[3].margins(0.1)
    for beta, point in zip(BETAS, by_beta, strict=True):
        axes[3].annotate(f"{beta:g}", point, (4, 6), textcoords="offset points")
    figure.savefig(_IMAGES / "autobidding-symmetric.png", dpi=90)

    figure = Figure((10, 3.6), layout="constrained")
    bars, bound = figure.subplots(), by_setting.pop(_LP)[:, 0]
    for k, (auction, table) in enumerate(by_setting.items()):
        bars.bar_label(
            bars.bar(np.arange(3) + 0.17 * (k - 2), 100 * table[:, 0] / bound, 0.16, label=auction), fmt="%.0f"
        )
    bars.set_xticks(range(3), [f"{size:,} items" for size in MIXED_SIZES])
    bars.set(title="40 mixed bidders", ylabel="Revenue, % of the LP bound", ylim=(0, 108))
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(_IMAGES / "autobidding-mixed.png", dpi=90)
