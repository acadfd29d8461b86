"""Payloads become messages, and messages become safe HTML. Nothing here uses the database."""
