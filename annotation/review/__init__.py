"""The review pages, single and pairwise. The rules are in `annotation.queues`."""
