"""The variant `paper`: Lemma 2.3 turns LP2's allocations into one or two offers for each pair."""

import numpy as np

from mechanisms.bayesian.posted_prices.offers import DUST, Offers
from mechanisms.bayesian.posted_prices.program import PriceProgram
from mechanisms.bayesian.priors.base import Support
from mechanisms.core.numeric.jit import Floats


def rounded(program: PriceProgram, steps: Floats) -> Offers:
    start = np.searchsorted(program.prices.pair, np.arange(len(program.pairs) + 1))
    quantity, odds = np.zeros(len(steps)), np.zeros(len(steps))
    for pair, prior in enumerate(program.pairs.priors):
        of_pair = slice(start[pair], start[pair + 1])
        if (steps[of_pair] > DUST * program.quantity[of_pair]).any():
            quantity[of_pair], odds[of_pair] = _five_steps(prior.support, np.cumsum(steps[of_pair]))
    return program.prices.offered(np.minimum(quantity, program.quantity), odds)


def is_regular(support: Support) -> bool:
    virtual = support.virtual
    return bool((np.diff(virtual) >= -1e-9 * (np.abs(virtual) + support.value)[1:]).all())


def _five_steps(support: Support, allocation: Floats) -> tuple[float, Floats]:
    """The quantity, and the odds of each price."""
    gain = support.odds * support.virtual
    first = int(np.argmax(support.virtual >= -1e-12 * support.value))
    earns = np.append(support.value * support.share, 0.0)  # For each unit of quantity, at each price.
    revenue = (np.diff(allocation, prepend=0.0) * earns[:-1]).sum()
    kept = allocation[first:] * (revenue / max((gain * allocation)[first:].sum(), revenue))
    kept /= 1 / support.share[first] + 1
    quantity = kept[-1] / 2
    needed = (gain[first:] * np.minimum(kept, quantity)).sum() / quantity
    needed = min(needed, earns.max())
    low = max(np.flatnonzero(earns >= needed * (1 - 1e-12)).tolist())
    odds = np.zeros(len(earns))
    odds[low] = min((needed - earns[low + 1]) / (earns[low] - earns[low + 1]), 1.0)
    odds[low + 1] = 1 - odds[low]
    return quantity, odds[:-1]
