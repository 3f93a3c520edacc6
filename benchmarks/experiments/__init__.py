"""The papers' experiments, on generated markets."""
