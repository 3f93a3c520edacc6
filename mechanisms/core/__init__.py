"""What the families share: field types, the outcome, seeded draws, decimal-safe arithmetic, LPs, lotteries."""
