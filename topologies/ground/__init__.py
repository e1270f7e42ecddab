"""Stations, where they are, what they can see, and their hosts. Start at `segment.py`."""
