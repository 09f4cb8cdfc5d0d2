"""The public classes that score arrays."""
