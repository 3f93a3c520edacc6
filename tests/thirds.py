"""A market restated so that its money has every digit, and noise in the last."""

import math

_MONEY = {"budget", "price", "reserve", "values"}


def in_thirds(part, rng, money=False):
    """Divides all money by three, and moves each amount by up to one unit in the last place."""
    if isinstance(part, dict):
        return {key: in_thirds(inner, rng, money or key in _MONEY) for key, inner in part.items()}
    if isinstance(part, list):
        return [in_thirds(inner, rng, money) for inner in part]
    return math.nextafter(part / 3, rng.choice([0, part / 3, math.inf])) if money and part else part
