"""Last-resort trees, which switches follow when a link and its backups are down and no agent runs.

Start at `forest.py`.
"""
