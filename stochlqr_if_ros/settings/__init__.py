"""Every setting once, the syntax of signals, and parameter files."""

from .table import CHANGEABLE, FIELDS, Settings, nanoseconds

__all__ = ["CHANGEABLE", "FIELDS", "Settings", "nanoseconds"]
