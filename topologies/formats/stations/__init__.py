"""Ground stations from the files that people keep them in.

Start at `files.py`, which tells the forms apart.
"""
