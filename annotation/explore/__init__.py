"""Pages for traces, datasets, experiments and imports."""
