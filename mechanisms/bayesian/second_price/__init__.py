"""`sequential-second-price`: second-price auctions in turn, with reserves."""
