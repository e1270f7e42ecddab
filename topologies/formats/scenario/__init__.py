"""Scenario files and presets. Start at `load_scenario` in `files.py`."""
