"""Checks a scenario before a run, and works out its warnings. Start at `study.py`."""
