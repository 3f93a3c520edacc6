"""Priors: the odds of each value that a bidder may have."""
