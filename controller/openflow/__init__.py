"""The adapter between the schemes and real switches. Start at `driver.py`."""
