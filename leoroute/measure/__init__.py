"""From what happened in a run to figures: traffic, causes of loss, load, repairs and black holes.

Start at `traffic.py`.
"""
