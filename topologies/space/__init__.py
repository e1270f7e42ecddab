"""Where satellites are, and how a grid joins them.

Start at `fleet.py`, which Walker shells and real elements both implement.
"""
