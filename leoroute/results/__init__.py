"""A run's result, its files and its summary. Start at `schema.py`."""
