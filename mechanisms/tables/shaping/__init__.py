"""Sheets to a request's lists."""
