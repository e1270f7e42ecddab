"""Orbital elements as TLE and OMM. Start at `files.py`, which tells the forms apart."""
