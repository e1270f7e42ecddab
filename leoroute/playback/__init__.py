"""Plays a scenario on any engine: orbits, handovers, failures and tracers.

Start at `playback.py`. `runner.py` applies the events, and `outcome.py` puts the result together.
"""
