"""A period in which each bidder scales all her bids by one multiplier, until she has little left to gain."""
