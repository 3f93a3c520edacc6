"""The one sentence that closes a comparison or a design, wherever it is shown."""

from collections.abc import Sequence

import numpy as np

from mechanisms.comparing.report import ClearedRun, RefusedRun, ranks
from mechanisms.comparing.specs import usual_label
from mechanisms.core.reply.outcome import Notice

_DOUBTS = ("poor_fit", "values_at_least", "bids_as_values", "no_response", "tuned_on_this_market")
"""The warnings that put a winner in doubt."""


def verdict(runs: Sequence[ClearedRun | RefusedRun]) -> tuple[str, int | None]:
    """The sentence, and the place of the run that it names as earning most."""
    fair = {place: run for place, run in enumerate(runs) if isinstance(run, ClearedRun) and run.fair}
    if len(fair) < 2:
        only = "".join(f"Only {run.label}" for run in fair.values()) or "No run"
        return f"{only} can be ranked, so nothing is compared.", None
    if not any(run.revenue for run in fair.values()):
        return "No ranked run earns anything, so none is best.", None
    rank = dict(zip(fair, ranks([run.revenue for run in fair.values()]), strict=True))
    place, *tied = (place for place in fair if rank[place] == 1)
    best, first = fair[place], fair.get(0)
    second = max((run for place, run in fair.items() if rank[place] != 1), key=lambda run: run.revenue, default=None)
    caveats = _narrow_lead(best, first, second)
    tie = f", tied with {fair[tied[0]].label if len(tied) == 1 else f'{len(tied)} other runs'}" if tied else ""
    if best is first:
        claim = f"No other run earns more than {best.label}"
    elif first is None or best.gain is None:
        claim = f"Of the ranked runs, {best.label} earns most{tie}"
    elif best.margin is not None and best.gain <= best.margin:
        gain = f"{_name(best, first)} earns {percent(best.gain)} more{tie}"
        claim = f"Nothing clearly beats {first.label}: {gain}, which is within the margin of {percent(best.margin)}"
        caveats = []
    else:
        gain = f"{percent(best.gain)} more than {first.label}{give_or_take(best.margin)}"
        claim = f"{_name(best, first, article='A')} earns {gain}{tie}"
    return sentence(claim, caveats + _unsettled(best, first), best.warnings), place


def sentence(claim: str, caveats: list[str], warnings: Sequence[Notice]) -> str:
    doubts = [notice.type for notice in warnings if notice.type in _DOUBTS]
    see = f"; see the warning{'s' * (len(doubts) > 1)} {' and '.join(doubts)}" * bool(doubts)
    return f"{claim}{', but ' * bool(caveats)}{', and '.join(caveats)}{see}."


def percent(share: float) -> str:
    """To two digits, or to a hundredth of a percent."""
    if 0 < share < 5e-5:
        return "under 0.01%"
    if abs(share) >= 0.1:
        return f"{share:,.0%}"
    return f"{round(100 * share, 1 if abs(share) >= 0.01 else 2) + 0.0:g}%"


def give_or_take(margin: float | None) -> str:
    return "" if margin is None else f", give or take {percent(margin)}"


def money(amount: float) -> str:
    return np.format_float_positional(amount, min_digits=2)


def _name(run: ClearedRun, first: ClearedRun, article: str = "a") -> str:
    """Its label, unless that was made for it and all that it changes is the floor."""
    changes_only_floor = run.mechanism == first.mechanism and not first.options and list(run.options) == ["reserve"]
    floor = run.options.get("reserve")
    if changes_only_floor and isinstance(floor, int | float) and run.label == usual_label(run.mechanism, run.options):
        return f"{article} floor of {money(float(floor))}"
    return run.label


def _narrow_lead(best: ClearedRun, first: ClearedRun | None, second: ClearedRun | None) -> list[str]:
    if second is None or first is None or None in (best.margin, second.margin):
        return []
    if (best.revenue - second.revenue) / first.revenue <= max(best.margin or 0.0, second.margin or 0.0):
        return [f"its lead over {_name(second, first)} is within the margin"]
    return []


def _unsettled(best: ClearedRun, first: ClearedRun | None) -> list[str]:
    named = {"it": best} | ({first.label: first} if first and first is not best else {})
    return [f"{name} is unsettled" for name, run in named.items() if run.response and not run.response.settled]
