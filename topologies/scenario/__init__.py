"""The keys of a scenario, with their types, bounds and defaults. Start at `schema.py`."""
