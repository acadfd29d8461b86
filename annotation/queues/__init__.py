"""Queues, rubrics, rounds, items, reviews, rules and samples."""
