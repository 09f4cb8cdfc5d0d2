"""Logs in and out: each format in a file of its own, behind the interface in `reader`."""
