"""Criteria and their validation, feedback and notes."""
