"""Projects, traces, runs and threads."""
