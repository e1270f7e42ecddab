"""Rules as plain values, the model switch that obeys them, and a packet's walk through many
switches.

Start at `rules.py`.
"""
