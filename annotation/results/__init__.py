"""Exports, consensus, and reports on agreement, judges and win rates."""
