"""Walks every path of an auction's coins, with its exact odds."""

import numpy as np

from mechanisms.catalogue import CATALOGUE


class _Uniform:
    """A uniform number that is decided only as far as it is compared."""

    def __init__(self, walk):
        self.walk, self.low, self.high = walk, 0.0, 1.0

    def __lt__(self, threshold):
        if not self.low + 1e-13 < threshold < self.high - 1e-13:
            return bool(threshold > (self.low + self.high) / 2)
        below = self.walk.branch((threshold - self.low) / (self.high - self.low))
        self.low, self.high = (self.low, threshold) if below else (threshold, self.high)
        return below


class _Walk:
    def __init__(self, path):
        self.path, self.depth, self.odds = path, 0, 1.0

    def uniforms(self, purpose, count):
        return np.array([_Uniform(self) for _ in range(count)], object)

    def branch(self, odds):
        if self.depth == len(self.path):
            self.path.append(True)
        taken = self.path[self.depth]
        self.depth, self.odds = self.depth + 1, self.odds * (odds if taken else 1 - odds)
        return taken


def every_draw(name, request):
    """Yields each draw's odds and sale."""
    market, path = CATALOGUE[name].read(request), []
    while True:
        walk = _Walk(path)
        sale = CATALOGUE[name].solve(market, walk)
        yield walk.odds, sale
        while path and not path[-1]:
            path.pop()
        if not path:
            return
        path[-1] = False
