"""Clinching: an ascending clock on which a bidder buys whatever her rivals can no longer afford."""
