"""Datasets, examples and their export."""
