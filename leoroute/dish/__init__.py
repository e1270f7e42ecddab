"""What each terminal's access link does over time, by its model or by a measured trace.

Start at `updates.py`, which applies the model and the traces to the links.
"""
