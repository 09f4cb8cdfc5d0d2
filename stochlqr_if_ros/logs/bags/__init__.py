"""Logs of serialised messages."""
