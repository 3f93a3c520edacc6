"""Automated bidders who want the most value under a budget and a target ROI."""
