"""Taking data in, and pruning it."""
