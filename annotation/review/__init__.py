"""The review pages, single and pairwise."""
