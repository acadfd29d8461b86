"""Tracejury: review what LLM applications did."""
