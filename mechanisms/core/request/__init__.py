"""Plain data to a checked market."""
