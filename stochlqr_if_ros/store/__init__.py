"""Trajectories on disk: one SQLite file, whose format docs/store.md describes."""

from .database import is_store
from .trajectories import Store, cannot_set_removed

__all__ = ["Store", "cannot_set_removed", "is_store"]
