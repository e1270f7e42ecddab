"""Which port is joined to which, and when: worked out from the orbits, or taken from a file.

Start at `plan.py`.
"""
