"""Traffic engineering: how much fits, and which paths make it fit.

Start at `balancer.py` for `sr-te`, or at `optimum.py` for `capacity`.
"""
