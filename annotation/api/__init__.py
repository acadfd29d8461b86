"""The HTTP APIs: one package per protocol, translation only."""
