"""Readers and writers of the files that describe a network, with a folder or a file for each kind.

Start at `common/recognition.py`, which says what a format is.
"""
