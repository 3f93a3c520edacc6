"""Bidders who want the most value for their budget, at prices that the seller has set."""
