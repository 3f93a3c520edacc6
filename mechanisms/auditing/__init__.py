"""Checks outcomes and searches for lies, through requests and replies alone."""
