"""Replies to CSV and aligned text."""
