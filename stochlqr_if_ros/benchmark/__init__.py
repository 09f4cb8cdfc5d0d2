"""The experiments that measure this package."""
