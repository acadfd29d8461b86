"""Importing files: records, trace exports, examples and labels."""
