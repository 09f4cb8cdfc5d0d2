"""Logs of rows and columns."""
