"""The queue disciplines: which packets may wait at a port, and which is sent next.

Start at `discipline.py`, which is all that the link uses.
"""
