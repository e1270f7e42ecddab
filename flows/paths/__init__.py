"""Shortest paths, and ways to keep paths and backups as links fail."""
