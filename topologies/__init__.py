"""What the network is at time t. Start at `constellation.py`, and then `contacts/plan.py`.

Internal: the public API is the `leoroute` package.
"""
