"""The files that say where a moving terminal went.

Start at `files.py`, which tells the forms apart.
"""
