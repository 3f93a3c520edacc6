"""`sequential-lottery`: a menu of lotteries over items, by type."""
