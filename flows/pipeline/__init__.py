"""Compiles a switch's FIB into OpenFlow flows and groups.

Start at `tables.py`, and then `satellite.py`.
"""
