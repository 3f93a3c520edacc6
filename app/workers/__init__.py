"""Solver processes, their queue, and the jobs that they run. Nothing here imports the web framework."""
