"""Simulated plants, and the experiments that measure this package."""
