"""The position auction: one ad per slot, ranked by bid x quality."""
