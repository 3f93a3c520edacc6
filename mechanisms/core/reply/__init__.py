"""A solver's figures to a bill."""
