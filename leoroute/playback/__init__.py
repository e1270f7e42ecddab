"""Plays a scenario on any engine: orbits, handovers, failures and tracers.

Start at `runner.py`. `outcome.py` then puts the result together.
"""
