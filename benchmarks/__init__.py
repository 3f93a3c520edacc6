"""`make bench`: each speed beside a baseline from the same run, and each share of an optimum."""
