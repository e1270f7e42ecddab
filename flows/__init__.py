"""From a topology to forwarding rules, with no sockets or clocks. Start at `fib.py`, which is what
a switch is told, and at `cache.py`, which the agents ask.

Internal: the public API is the `leoroute` package.
"""
