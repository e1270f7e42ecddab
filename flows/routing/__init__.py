"""Epochs, a controller's view of the network, and the shortest paths in it.

Start at `view.py`. `path_set.py` keeps paths and backups up to date as links fail.
"""
