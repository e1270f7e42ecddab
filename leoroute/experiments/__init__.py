"""Studies that are more than one run, or need none: sweeps, capacity, checks of the rules, fits and
the papers.

Start at `sweep.py`.
"""
