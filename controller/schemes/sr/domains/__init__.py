"""Splits the satellites into domains, and elects their relays (Chen et al. 2023).

Start at `forming.py`.
"""
