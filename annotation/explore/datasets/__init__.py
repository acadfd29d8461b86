"""Pages for datasets, their examples and their experiments."""
