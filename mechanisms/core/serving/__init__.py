"""What live auctions and replayed days share: budgets, their ledger, and arrivals."""
