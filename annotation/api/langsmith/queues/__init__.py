"""Feedback configs and annotation queues."""
