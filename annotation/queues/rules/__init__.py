"""Rules: a filter and a sampling rate that feed a queue."""
