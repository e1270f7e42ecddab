"""The paths of segment routing: segments, repairs, bypasses, reroutes and detours.

Start at `domain_fib.py`, which puts them together for one domain.
"""
