"""Links, and the loop that moves packets over them, with no rules and no clock.

Start at `link.py`, and then `loop.py`.
"""
