"""Types, errors and helpers that know nothing of scenarios, and that every package may import.

Start at `links.py` and `errors.py`.
"""
