"""A period in which bidders adapt their bids to its rules, and the values for which logged bids were their best."""
