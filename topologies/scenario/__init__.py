"""Scenario files: their schema, their presets and the files they refer to."""
