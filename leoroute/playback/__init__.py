"""Plays a scenario on any engine: orbits, handovers, failures and tracers, and the outcome."""
