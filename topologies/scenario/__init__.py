"""Scenario files: their model, their presets and the files they refer to."""
