"""`posted-prices`: take-it-or-leave-it offers for bidders with budgets."""
