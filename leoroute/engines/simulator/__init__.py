"""The simulator: model switches and endpoints on a virtual clock, without root.

Start at `simulation.py`.
"""
