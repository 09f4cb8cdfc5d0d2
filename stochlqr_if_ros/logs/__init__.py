"""Bags and CSV files, in and out. The only importer of rosbags."""
