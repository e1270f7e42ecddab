"""Where should the controllers sit? Recovery time and control traffic, with control in band.

Start at `cases.py`, which makes the runs. `table.py` sums them up, and `figure.py` draws that.
"""
