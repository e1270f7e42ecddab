"""Relay satellites and their domains (Chen et al. 2023)."""
