"""Solver processes and their queue. Nothing here imports the web framework."""
