"""Gains, and how sure they are.

A split cuts the traffic in two. Half the difference between the halves' gains varies as much as the gain on the whole
does from one day to the next, and so each split is one sample of that luck.
"""

import math
from collections.abc import Sequence

from mechanisms.comparing.report import ranks
from mechanisms.core.numeric.decimals import tidy, tidy_beside

SPLIT_COST = 0.8
"""About what a run takes on the two halves of a split, where no regret is measured, as a share of its own time."""


def gain_of(revenue: float | None, baseline: float | None) -> float | None:
    return None if revenue is None or not baseline else tidy_beside(revenue / baseline - 1, 1.0) + 0.0


def margin_of(gains: Sequence[float | None]) -> float | None:
    """`gains` has those of each split's two halves in turn. None if one is missing."""
    known = [gain for gain in gains if gain is not None]
    if not known or len(known) < len(gains):
        return None
    from scipy.special import stdtrit  # Slow to import, and most calls never need it.

    squares = [((one - other) / 2) ** 2 for one, other in zip(known[::2], known[1::2], strict=True)]
    return float(f"{stdtrit(len(squares), 0.975) * math.sqrt(math.fsum(squares) / len(squares)):.6g}")


def shares_won(revenues: Sequence[Sequence[float | None]]) -> list[float]:
    """From each run's revenue in each half, the share of the halves in which it earns something and none earns more."""
    by_half = [
        [rank == 1 and bool(revenue) for rank, revenue in zip(ranks(list(half)), half, strict=True)]
        for half in zip(*revenues, strict=True)
    ]
    return [tidy(sum(won) / len(won)) for won in zip(*by_half, strict=True)]
