"""The table of traces, runs and threads, and what can be done with its rows."""
