"""Advice above comparisons: gains over today's rules, their margins, and floors by segment."""
