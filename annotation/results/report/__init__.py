"""A queue's results as one JSON-ready structure: see `build.build_report`.

These modules load numpy, so pages and commands import them when called, not at start-up.
"""
