"""Checks rules by walking packets through them.

`failures.py` tries sets of failed links, and `transitions.py` mixes of old and new rules.
"""
