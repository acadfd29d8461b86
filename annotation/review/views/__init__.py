"""Requests, translated into calls of the queue rules and answered with screens."""
